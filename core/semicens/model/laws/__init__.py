"""The distribution of the response on each row: given everything, or mixed over what is unseen."""
