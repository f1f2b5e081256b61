for (const table of document.querySelectorAll(".sortable table")) {
  const heads = [...table.tHead.rows[0].cells], body = table.tBodies[0];
  const words = heads.filter(head => head.classList.contains("word")).length;
  const collator = new Intl.Collator("en", { numeric: true });
  heads.forEach((head, column) => head.addEventListener("click", () => {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    heads.forEach(other => other.removeAttribute("aria-sort"));
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const key = row => column < words
      ? row.cells[column].textContent
      : Number(row.dataset.numbers.split(" ")[column - words].replace("inf", "Infinity"));
    // Blanks stay last, whichever the direction.
    const compare = column < words
      ? (a, b) => sign * collator.compare(a, b)
      : (a, b) => isNaN(a) - isNaN(b) || sign * ((a > b) - (a < b));
    const rows = [...body.rows].map(row => [key(row), row]).sort((a, b) => compare(a[0], b[0]));
    body.replaceChildren(...rows.map(pair => pair[1]));
  }));
}
