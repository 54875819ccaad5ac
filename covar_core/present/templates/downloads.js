// Every table and chart as CSV, and every chart as SVG and PNG. They hold only what the page holds.

function save(block, id, suffix, content, type) {
  const subject = block.closest("[data-subject]")?.dataset.subject, whose = subject ? `${subject.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 60)}-` : "";
  const link = element("a", { href: URL.createObjectURL(new Blob([content], { type })), download: `${whose}${id}-${data.dataEnd}.${suffix}`.replace(/^-/, "") });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// Text gets an apostrophe where `spreadsheets.write_csv` gives it one. The byte order mark tells Excel that it is UTF-8.
function csv(rows) {
  const field = (value) => {
    if (typeof value !== "string") return known(value) ? String(value) : "";
    return value && `"${value.replace(/^(?=['\t\r]|\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;
  };
  return `\ufeff${rows.map((row) => `${row.map(field).join(",")}\r\n`).join("")}`;
}

const NUMBER = "([-+]?\\d[\\d,]*(?:\\.\\d+)?(?:e[-+]?\\d+)?)", NUMBERS = new RegExp(`^(†?)${NUMBER}(?:(?: to |–)${NUMBER})?(?:\\n(.*))?$`);

// The CSV columns for one shown column, each as its heading and its values. An interval gives two, and a name adds its identifier.
function csvColumns(head, cells) {
  const [title, unit] = [head.firstChild?.textContent.trim() ?? "", head.querySelector("small")?.textContent];
  const named = (part = "") => `${head.dataset.group?.match(/^With/) ? `${head.dataset.group}: ` : ""}${title}${part}${unit ? ` (${unit})` : ""}`;
  const links = cells.map((cell) => cell.querySelector("a"));
  if (head.matches(".text, .prose")) {
    const ids = links.map((link) => (link ? new URLSearchParams(link.hash.slice(1)).get("institution") : ""));
    return [[named(), ...cells.map((cell, i) => (links[i] ?? cell).textContent)], ...(links.some(Boolean) ? [["Identifier", ...ids]] : [])];
  }
  const parts = cells.map((cell) => cell.textContent.match(NUMBERS)), has = (group) => parts.some((part) => part?.[group]);
  const numbers = (group) => parts.map((part, i) => (part ? Number((part[group] ?? part[2]).replaceAll(",", "")) : cells[i].textContent));
  const texts = (group) => parts.map((part) => part?.[group] ?? "");
  return [
    ...(has(3) ? [[named(", from"), ...numbers(2)], [named(", to"), ...numbers(3)]] : [[named(), ...numbers(2)]]),
    ...(has(1) ? [[`${title}, incomplete`, ...texts(1)]] : []), ...(has(4) ? [[`${title}, standard errors`, ...texts(4)]] : []),
  ];
}

// A block's `remarks` apply to all its rows, so each becomes a column of the CSV file.
function tableRows(block) {
  const table = block.querySelector("table"), rows = [...table.tBodies[0].rows];
  const columns = headsOf(table).flatMap((head, place) => (head.hidden || head.matches(".bar") ? [] : csvColumns(head, rows.map((row) => row.cells[place]))));
  if (table.matches(".matrix")) columns[0][0] = `${block.querySelector(".title").textContent}. ${block.querySelector(".unit").textContent}`;
  columns.push(...Object.entries(block.remarks ?? {}).map(([head, words]) => [head, ...rows.map(() => words)]));
  return columns[0].map((_, i) => columns.map((column) => column[i]));
}

function chartRows({ spec, values }) {
  if (spec.rows) {
    const ends = { values: "", lower: ", lower end", upper: ", upper end" };
    const columns = spec.layers.flatMap((layer) => Object.keys(ends).filter((end) => layer[end]).map((end) => [`${layer.label || spec.title}${ends[end]} (${spec.xLabel.split(";")[0]})`, layer[end]]));
    return [["Name", ...columns.map(([name]) => name)], ...spec.rows.map((name, i) => [name, ...columns.map(([, column]) => column[i])])];
  }
  const names = (i) => (spec.points.length ? [i < 0 ? "Institution" : institutions.get(spec.points[i]).name] : []);
  const heads = values.columns.map(({ label }) => (spec.yLabel && label !== spec.yLabel ? `${label} (${spec.yLabel})` : label));
  return [
    [...names(-1), spec.time ? spec.dated : spec.xLabel, ...heads],
    ...values.xs.map((x, i) => [...names(i), spec.time ? isoDate(x) : x, ...values.columns.map((column) => column.values[i])]),
  ];
}

// The chart with all that is needed to read it elsewhere: its title, unit, legend and source.
function picture(spec, subject) {
  const width = 960, margin = 24, parts = [], logo = byId("logo"), room = width - 2 * margin;
  let y = margin;
  const write = (text, size, weight, name, most = room) => {
    const lines = [""];
    for (const word of text.split(" ")) lines.at(-1) && textWidth(lines.at(-1) + word, size, weight) > most ? lines.push(`${word} `) : (lines[lines.length - 1] += `${word} `);
    for (const line of text ? lines : []) parts.push(label(line.trim(), margin, (y += 1.4 * size) - 0.4 * size, "start", { "font-size": size, "font-weight": weight, fill: colour(name) }));
  };
  write(`${subject ? `${subject}: ` : ""}${spec.title}${spec.basis ? `, ${spec.basis}` : ""}`, 17, 700, "ink", room - (logo ? 160 : 0));
  write(spec.unit, 12, 400, "muted", room - (logo ? 160 : 0));
  if (logo) parts.push(element("image", { href: logo.src, x: width - margin - 150, y: margin - 6, width: 150, height: 36, preserveAspectRatio: "xMaxYMin" }));
  const { svg, height } = drawing({ ...spec, standsAlone: true }, room, 380);
  parts.push(element("g", { transform: `translate(${margin} ${(y += 10)})` }, ...svg.childNodes));
  y += height + 6;
  let x = margin;
  for (const entry of legendOf(spec)) {
    const needed = 36 + textWidth(entry.label);
    if (x > margin && x + needed > width) [x, y] = [margin, y + 17];
    parts.push(element("g", { transform: `translate(${x} ${y})` }, swatch(entry), label(entry.label, 20, 9, "start")));
    x += needed;
  }
  y += 22;
  write(data.source, 11, 400, "muted");
  const whole = newSvg(width, (y = Math.ceil(y) + 16));
  whole.setAttribute("width", width);
  whole.setAttribute("height", y);
  whole.append(element("rect", { width, height: y, fill: "#fff" }), ...parts);
  // XML has no place for control characters.
  return new XMLSerializer().serializeToString(whole).replace(/[\0-\x08\x0b\x0c\x0e-\x1f]/g, " ").toWellFormed();
}

async function asPng(svg) {
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(svg)}`;
  await image.decode();
  const canvas = element("canvas", { width: 2 * image.width, height: 2 * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

for (const block of all(".block:has(table, .chart)")) {
  const holder = block.querySelector(".chart"), id = (holder ?? block).id, tools = element("span", { class: "tools" });
  const matrix = block.querySelector(".matrix"), text = (part) => block.querySelector(part)?.textContent ?? "";
  const spec = () => holder?.drawn.spec ?? { matrix, title: text(".title"), basis: text(".tag"), unit: text(".unit"), layers: [] };
  const svg = () => picture(spec(), block.closest("#profile") && byId("profile-name").textContent);
  const offer = (words, act, attributes) => tools.appendChild(element("button", { type: "button", ...attributes }, words)).addEventListener("click", act);
  const download = (kind, type, make) => offer(kind.toUpperCase(), async () => save(block, id, kind, await make(), type), { title: `Download as ${kind.toUpperCase()}` });
  if (holder) offer("Reset zoom", () => { go({ from: null, to: null }); holder.focus(); }, { class: "unzoom", hidden: "" });
  download("csv", "text/csv", () => csv(holder ? chartRows(holder.drawn) : tableRows(block)));
  if (holder || matrix) {
    download("svg", "image/svg+xml", svg);
    download("png", "image/png", () => asPng(svg()));
  }
  block.querySelector(".head").append(tools);
}
