// Sorting and filtering of the tables, which are complete without any script.

const collator = new Intl.Collator("en", { numeric: true });

function sortBy(head) {
  const body = head.closest("table").tBodies[0], place = head.cellIndex;
  const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const key = (cell) => ("v" in cell.dataset ? Number(cell.dataset.v) : head.matches(".text, .prose") && cell.textContent ? cell.textContent : null);
  const rows = [...body.rows].map((row) => [key(row.cells[place]), row]);
  // Empty cells go last in either direction.
  rows.sort(([a], [b]) => (a === null || b === null ? (a === null) - (b === null) : sign * (typeof a === "number" ? a - b : collator.compare(a, b))));
  body.append(...rows.map(([, row]) => row));
  for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  body.querySelectorAll(".break").forEach((row) => row.classList.remove("break"));
}

function filterBy(input) {
  const wanted = input.value.trim().toLowerCase(), block = input.closest(".block"), rows = [...block.querySelectorAll("tbody tr")];
  for (const row of rows) row.hidden = ![...row.querySelectorAll(".text, .prose")].some((cell) => cell.textContent.toLowerCase().includes(wanted));
  block.querySelector("output").textContent = wanted ? `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows` : "";
}

function fillTable(id, rows) {
  const block = document.getElementById(id), heads = block.querySelectorAll("thead th");
  block.hidden = !rows.length;
  block.querySelector("tbody").replaceChildren(...rows.map((row) =>
    element("tr", {}, ...row.map((text, place) => element("td", { class: heads[place].className }, text)))));
}

for (const button of document.querySelectorAll("thead button")) button.addEventListener("click", () => sortBy(button.closest("th")));
for (const input of document.querySelectorAll("input[type=search]")) {
  input.hidden = false;
  input.addEventListener("input", () => filterBy(input));
}

// Paper has no folds to open and no filter to see.
addEventListener("beforeprint", () => {
  for (const input of document.querySelectorAll("input[type=search]")) { input.value = ""; filterBy(input); }
  const folded = [...document.querySelectorAll("details:not([open], .screen)")];
  folded.forEach((fold) => (fold.open = true));
  addEventListener("afterprint", () => folded.forEach((fold) => (fold.open = false)), { once: true });
});
