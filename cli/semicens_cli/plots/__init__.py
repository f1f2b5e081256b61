"""One module for each command's plots. Each gives figures by name; `style` makes and saves them."""
