// Sorting, filtering and filling of tables. Those of the whole system are complete without any script.

const collator = new Intl.Collator("en", { numeric: true });
const headsOf = (table) => [...table.tHead.lastElementChild.cells];

// The first click puts the riskiest first.
function sortBy(head) {
  const body = head.closest("table").tBodies[0], place = head.cellIndex;
  const order = { ascending: "descending", descending: "ascending" }[head.ariaSort] ?? head.dataset.first, sign = order === "ascending" ? 1 : -1;
  const key = (cell) => ("v" in cell.dataset ? Number(cell.dataset.v) : head.matches(".text, .prose") && cell.textContent ? cell.textContent : null);
  const rows = [...body.rows].map((row) => [key(row.cells[place]), row]);
  // Empty cells go last in either direction.
  rows.sort(([a], [b]) => (a === null || b === null ? (a === null) - (b === null) : sign * (typeof a === "number" ? a - b : collator.compare(a, b))));
  body.append(...rows.map(([, row]) => row));
  for (const other of head.parentNode.cells) other.ariaSort = null;
  head.ariaSort = order;
  all(".break", body).forEach((row) => row.classList.remove("break"));
}

function filterBy(input) {
  const wanted = input.value.trim().toLowerCase(), block = input.closest(".block"), rows = all("tbody tr", block);
  for (const row of rows) row.hidden = !all(".text, .prose", row).some((cell) => cell.textContent.toLowerCase().includes(wanted));
  block.querySelector("output").textContent = wanted ? `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows` : "";
}

// A cell is its text, or has a `content` and more attributes. A column without any text is hidden.
function fillTable(id, rows) {
  const block = byId(id), heads = headsOf(block.querySelector("table"));
  const cellOf = (cell, head) => {
    const { content, style = "", ...more } = typeof cell === "string" ? { content: head.matches(".text") ? cell : cell.replaceAll("−", "-") } : cell;
    return element("td", { ...more, style, class: `${head.className}${style ? " filled" : ""}` }, content);
  };
  block.hidden = !rows.length;
  block.querySelector("tbody").replaceChildren(...rows.map((row) => element("tr", {}, ...row.map((cell, place) => cellOf(cell, heads[place])))));
  heads.forEach((head, place) => {
    head.ariaSort = null;
    head.hidden = rows.every((row) => row[place] === "");
    for (const row of all("tbody tr", block)) row.cells[place].hidden = head.hidden;
  });
}

for (const button of all("thead button")) button.addEventListener("click", () => sortBy(button.closest("th")));
for (const input of all("input[type=search]")) input.addEventListener("input", () => filterBy(input));
