// A chart as an SVG that needs no style sheet, so that the same drawing can be downloaded.

const label = (text, x, y, anchor = "middle", more = {}) => element("text", { x, y, "text-anchor": anchor, ...more }, text);
const rule = (x1, y1, x2, y2, name, more = {}) => element("line", { x1, y1, x2, y2, stroke: colour(name), ...more });
const newSvg = (width, height) => element("svg", { viewBox: `0 0 ${width} ${height}`, "font-family": FONT, "font-size": 11, fill: colour("muted") });

// Runs of known points, as "x,y" pairs: a gap in the data is a gap in the line.
function runs(layer, x, y) {
  const found = [[]];
  layer.y.forEach((value, i) => (known(value) ? found.at(-1).push([x(layer.x[i]).toFixed(1), y(value).toFixed(1)]) : found.push([])));
  return found.filter((run) => run.length);
}

const MARKS = {
  line: (layer, x, y) => ({
    d: runs(layer, x, y).map((run) => `M${run.join("L")}h0`).join(""), fill: "none", "stroke-width": layer.width ?? 1.4,
    "stroke-linejoin": "round", "stroke-linecap": "round", "stroke-dasharray": layer.dashed ? "3 4" : "none",
  }),
  dots: (layer, x, y) => ({
    d: runs(layer, x, y).flat().map((point) => `M${point}h0`).join(""), "stroke-width": layer.width ?? 5, "stroke-linecap": "round",
  }),
  bars: (layer, x, y) => ({
    d: runs(layer, x, y).flat().map(([a, b]) => `M${a},${y(0)}V${b}`).join(""),
    "stroke-width": layer.width ?? Math.min(10, Math.max(1, (0.6 * (x(layer.x.at(-1)) - x(layer.x[0]))) / layer.x.length || 1)),
  }),
};

function drawCrises(svg, crises, x, box, named) {
  let free = 0;
  for (const [name, start, end] of crises) {
    const left = x(start), right = x(end), half = textWidth(name) / 2;
    svg.append(element("rect", { x: left, y: box.top, width: right - left, height: box.bottom - box.top, fill: colour("crisis") }));
    const middle = Math.max(box.left + half, Math.min((left + right) / 2, box.right - half));
    if (named && middle - half > free) {
      svg.append(label(name, middle, box.top - 5));
      free = middle + half + 8;
    }
  }
}

// Names beside their points, in the given order, wherever there is still room.
function drawNames(svg, names, layer, x, y, box) {
  const points = names.map((name, i) => [shortened(name, 110), x(layer.x[i]), y(layer.y[i])]);
  const taken = points.map(([, a, b]) => [a - 3, b - 3, a + 3, b + 3]);
  for (const [name, a, b] of points.slice(0, 40)) {
    const width = textWidth(name) + 3;
    const spot = [[a + 6, b - 6], [a - 6 - width, b - 6], [a - width / 2, b - 17], [a - width / 2, b + 5]]
      .map(([left, top]) => [left, top, left + width, top + 12])
      .find((s) => s[0] >= box.left && s[2] <= box.right && s[1] >= 0 && s[3] <= box.bottom
        && !taken.some((t) => s[0] < t[2] && t[0] < s[2] && s[1] < t[3] && t[1] < s[3]));
    if (!spot) continue;
    taken.push(spot);
    svg.append(label(name, spot[0] + width / 2, spot[1] + 10, "middle", { fill: colour("ink") }));
  }
}

function drawAxis(svg, ticks, title, x, box, width) {
  for (const [value, text] of ticks) {
    const half = textWidth(text) / 2;
    svg.append(rule(x(value), box.bottom, x(value), box.bottom + 4, "grey"), label(text, Math.max(half, Math.min(x(value), width - half)), box.bottom + 16));
  }
  if (title) svg.append(label(title, Math.min((box.left + box.right) / 2, width - textWidth(title) / 2), box.bottom + 33));
}

// `spec` holds only what is to be seen: `within` has cut it to its `domain`.
function drawChart(spec, width, height = spec.height) {
  const svg = newSvg(width, height), titled = spec.yLabel && (!spec.time || spec.standsAlone), named = width > 560 && spec.crises.length > 0;
  const yDomain = padded(extent([...spec.layers.map((layer) => layer.y), spec.include]), spec.include);
  const ticks = numberTicks(yDomain, Math.max(3, height / 42));
  const left = 8 + Math.max(14, ...ticks.map(([, text]) => textWidth(text))) + (titled ? 18 : 0);
  const box = { left, right: width - 8, top: named ? 20 : 7, bottom: height - (spec.xLabel ? 38 : 20) };
  const xDomain = spec.domain ?? padded(extent(spec.layers.map((layer) => layer.x)));
  const x = scale(xDomain, [box.left, box.right]), y = scale(yDomain, spec.inverted ? [box.top, box.bottom] : [box.bottom, box.top]);

  drawCrises(svg, spec.crises, x, box, named);
  for (const [value, text] of ticks) svg.append(rule(box.left, y(value), box.right, y(value), value ? "rule" : "grey"), label(text, box.left - 5, y(value) + 4, "end"));
  drawAxis(svg, spec.time ? dateTicks(xDomain, box.right - box.left) : numberTicks(xDomain, Math.max(4, width / 62)), spec.xLabel, x, box, width);
  if (titled) svg.append(label(spec.yLabel, 0, 0, "middle", { transform: `translate(11 ${(box.top + box.bottom) / 2}) rotate(-90)` }));
  for (const layer of spec.layers) svg.append(element("path", { ...MARKS[layer.mark](layer, x, y), stroke: colour(layer.colour) }));
  if (known(spec.guide) && spec.guide >= yDomain[0] && spec.guide <= yDomain[1]) {
    svg.append(rule(box.left, y(spec.guide), box.right, y(spec.guide), "orange", { "stroke-dasharray": "3 3" }));
    if (!spec.zoomed) svg.append(element("circle", { cx: box.right, cy: y(spec.guide), r: 4, fill: colour("orange") }));
  }
  if (spec.points.length) drawNames(svg, spec.points, spec.layers[0], x, y, box);
  if (!spec.layers.some((layer) => layer.y.some(known))) svg.append(label("No data for this selection", width / 2, height / 2));
  return { svg, x, y, box, height };
}

function drawDotPlot(spec, width) {
  const most = Math.max(...spec.rows.map((_, i) => spec.layers.filter((layer) => known(layer.values[i])).length));
  const step = 12 + 9 * most, height = step * spec.rows.length + 44, svg = newSvg(width, height);
  const room = Math.min(0.45 * width, Math.max(...spec.rows.map((name) => textWidth(name))) + 1);
  const box = { left: room + 12, right: width - 10, top: 4, bottom: height - 40 };
  const domain = padded(extent([...spec.layers.flatMap((layer) => [layer.values, layer.lower ?? [], layer.upper ?? []]), spec.fromZero ? [0] : []]));
  const x = scale(domain, [box.left, box.right]), ticks = numberTicks(domain, Math.max(3, (box.right - box.left) / 60));
  for (const [value] of ticks) svg.append(rule(x(value), box.top, x(value), box.bottom, value ? "rule" : "ink"));
  drawAxis(svg, ticks, spec.xLabel, x, box, width);
  spec.rows.forEach((name, i) => {
    const middle = box.top + step * (i + 0.5), own = spec.layers.filter((layer) => known(layer.values[i]));
    svg.append(label(shortened(name, room), room, middle + 4, "end", { fill: colour("ink") }));
    own.forEach((layer, k) => {
      const y = middle + 9 * (k - (own.length - 1) / 2);
      if (known(layer.lower?.[i])) svg.append(rule(x(layer.lower[i]), y, x(layer.upper[i]), y, layer.colour, { "stroke-width": 4, opacity: 0.4 }));
      svg.append(element("circle", { cx: x(layer.values[i]), cy: y, r: 3.6, fill: colour(layer.colour) }));
    });
  });
  return { svg, height };
}

// A shaded table of the page, for a download.
function drawMatrix(table, width) {
  const rows = [...table.tBodies[0].rows], names = rows.map((row) => shortened(row.cells[0].textContent, 150));
  const room = Math.max(...names.map((name) => textWidth(name))) + 8, across = Math.min(64, (width - room) / rows.length), height = room + 22 * rows.length;
  const svg = newSvg(width, height), ink = { fill: colour("ink") };
  rows.forEach((row, i) => {
    svg.append(label(names[i], room - 6, room + 22 * i + 15, "end", ink), label(names[i], 0, 0, "start", { ...ink, transform: `translate(${room + across * (i + 0.5) + 4} ${room - 6}) rotate(-90)` }));
    [...row.cells].slice(1).forEach((cell, k) => svg.append(
      element("rect", { x: room + across * k, y: room + 22 * i, width: across - 1, height: 21, fill: colour("blue"), opacity: parseFloat(cell.style.getPropertyValue("--depth")) / 100 }),
      label(cell.textContent, room + across * (k + 0.5), room + 22 * i + 15, "middle", { ...ink, "font-size": Math.min(11, across / 2.9) })));
  });
  return { svg, height };
}

function drawing(spec, width, height) {
  if (spec.matrix) return drawMatrix(spec.matrix, width);
  return spec.rows ? drawDotPlot(spec, width) : drawChart(spec, width, height);
}

function legendOf(spec) {
  const named = spec.layers.filter((layer) => layer.label);
  const entries = named.map((layer) => ({ ...layer, label: layer.counted ? `${layer.label} (${layer.y.filter(known).length})` : layer.label }));
  if (known(spec.guide)) entries.push({ label: `Last value of the line, ${decimal(spec.guide, 2)}%`, mark: "line", colour: "orange", dashed: true });
  return spec.crises?.length ? [...entries, { label: "Crisis", mark: "bars", colour: "crisis" }] : entries;
}

// The sample of a legend's entry, 16 by 10.
function swatch({ mark, colour: name, dashed }) {
  if (mark === "dots") return element("circle", { cx: 8, cy: 5, r: 3.6, fill: colour(name) });
  return rule(1, 5, 15, 5, name, { "stroke-width": mark === "bars" ? 10 : 2, "stroke-dasharray": dashed ? "3 2" : "none" });
}
