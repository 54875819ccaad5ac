// Small SVG charts, drawn at the width of their holder. All text goes in through textContent.

const DAY = 864e5;

function element(tag, attributes = {}, ...children) {
  const drawn = ["svg", "path", "line", "rect", "circle", "text"].includes(tag);
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const colour = (name) => `var(--${name})`;
const known = (value) => Number.isFinite(value);
const decimal = (value, digits) => value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
const dateText = (day, parts = { day: "numeric", month: "short", year: "numeric" }) =>
  new Date(day * DAY).toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" });

function extent(lists) {
  let low = Infinity, high = -Infinity;
  for (const list of lists) for (const value of list) if (known(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return low < high ? [low, high] : known(low) ? [low - 0.5, low + 0.5] : [0, 1];
}

function padded([low, high], fixed = []) {
  const margin = 0.05 * (high - low);
  return [fixed.includes(low) ? low : low - margin, fixed.includes(high) ? high : high + margin];
}

function numberTicks([low, high], count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9)), ticks = [];
  for (let k = Math.ceil(low / step - 1e-9); k * step <= high + 1e-9 * step; k++) ticks.push([k * step, decimal(k * step, digits)]);
  return ticks;
}

function dateTicks([low, high], count) {
  const months = [1, 3, 6, 12, 24, 60, 120, 240].find((n) => n * 30.4 * count >= high - low) ?? 600;
  const parts = months < 12 ? { month: "short", year: "numeric" } : { year: "numeric" }, ticks = [];
  for (let k = Math.floor((12 * new Date(low * DAY).getUTCFullYear()) / months) * months; ; k += months) {
    const day = Date.UTC(Math.floor(k / 12), k % 12) / DAY;
    if (day > high) return ticks;
    if (day >= low) ticks.push([day, dateText(day, parts)]);
  }
}

// Runs of known points, as "x,y" pairs: a gap in the data is a gap in the line.
function runs(layer, x, y) {
  const all = [[]];
  layer.y.forEach((value, i) => (known(value) ? all.at(-1).push([x(layer.x[i]).toFixed(1), y(value).toFixed(1)]) : all.push([])));
  return all.filter((run) => run.length);
}

const MARKS = {
  line: (layer, x, y) => element("path", {
    d: runs(layer, x, y).map((run) => `M${run.join("L")}h0`).join(""), fill: "none", stroke: colour(layer.colour),
    "stroke-width": layer.width ?? 1.2, "stroke-linejoin": "round", "stroke-linecap": "round", "stroke-dasharray": layer.dashed ? "3 4" : "none",
  }),
  dots: (layer, x, y) => element("path", {
    d: runs(layer, x, y).flat().map((point) => `M${point}h0`).join(""), stroke: colour(layer.colour),
    "stroke-width": layer.width ?? 4, "stroke-linecap": "round",
  }),
  bars: (layer, x, y) => element("path", {
    d: runs(layer, x, y).flat().map(([a, b]) => `M${a},${y(0)}V${b}`).join(""),
    stroke: colour(layer.colour), "stroke-width": layer.width ?? 1,
  }),
};

function drawCrises(svg, crises, x, box, domain) {
  let free = 0;
  for (const [name, start, end] of crises) {
    const left = x(Math.max(start, domain[0])), right = x(Math.min(end, domain[1]));
    if (right <= left) continue;
    svg.append(element("rect", { x: left, y: box.top, width: right - left, height: box.bottom - box.top, fill: colour("crisis") }));
    const half = 2.8 * name.length, middle = Math.max(box.left + half, Math.min((left + right) / 2, box.right - half));
    if (box.top > 12 && middle - half > free) {
      svg.append(element("text", { x: middle, y: box.top - 4, "text-anchor": "middle" }, name));
      free = middle + half + 6;
    }
  }
}

// Names beside their points, in the given order, wherever there is still room.
function drawLabels(svg, points, x, y, box) {
  const taken = points.map((p) => [x(p.x) - 3, y(p.y) - 3, x(p.x) + 3, y(p.y) + 3]);
  for (const point of points.slice(0, 40)) {
    const width = 7.2 * point.label.length + 3, a = x(point.x), b = y(point.y);
    const spot = [[a + 6, b - 6], [a - 6 - width, b - 6], [a - width / 2, b - 17], [a - width / 2, b + 5]]
      .map(([left, top]) => [left, top, left + width, top + 12])
      .find((s) => s[0] >= box.left && s[2] <= box.right && s[1] >= 0 && s[3] <= box.bottom
        && !taken.some((t) => s[0] < t[2] && t[0] < s[2] && s[1] < t[3] && t[1] < s[3]));
    if (!spot) continue;
    taken.push(spot);
    svg.append(element("text", { class: "label", x: spot[0] + width / 2, y: spot[1] + 10, "text-anchor": "middle" }, point.label));
  }
}

function nearest(count, distance) {
  let best = 0;
  for (let i = 1; i < count; i++) if (distance(i) < distance(best)) best = i;
  return best;
}

function addReadout(holder, svg, spec, x, y, box) {
  const tip = element("div", { class: "tip", hidden: "" });
  const rule = element("line", { y1: box.top, y2: box.bottom, stroke: colour("grey"), visibility: "hidden" });
  let point = null;
  const move = (event) => {
    const frame = svg.getBoundingClientRect(), a = event.clientX - frame.left, b = event.clientY - frame.top;
    let lines;
    if (spec.points) {
      const distance = (i) => Math.hypot(x(spec.points[i].x) - a, y(spec.points[i].y) - b), i = nearest(spec.points.length, distance);
      point = distance(i) < 20 ? spec.points[i] : null;
      svg.style.cursor = point ? "pointer" : "";
      lines = point?.lines;
    } else {
      const layers = spec.layers.filter((layer) => layer.label && layer.x === spec.layers[0].x), at = spec.layers[0].x;
      const i = nearest(at.length, (k) => Math.abs(x(at[k]) - a));
      lines = [spec.time ? dateText(at[i]) : `${spec.xLabel}: ${decimal(at[i], 1)}`];
      for (const layer of layers) if (known(layer.y[i])) lines.push(`${layer.label}: ${decimal(layer.y[i], spec.percent ? 2 : 3)}${spec.percent ? "%" : ""}`);
      if (spec.time) for (const [name, start, end] of spec.crises) if (start <= at[i] && at[i] <= end) lines.push(name);
      for (const [name, value] of Object.entries({ x1: x(at[i]), x2: x(at[i]), visibility: "visible" })) rule.setAttribute(name, value);
    }
    tip.hidden = !lines;
    tip.textContent = lines?.join("\n") ?? "";
    tip.style.left = `${Math.max(0, a > frame.width / 2 ? a - 12 - tip.offsetWidth : a + 12)}px`;
  };
  svg.addEventListener("pointermove", move);
  svg.addEventListener("click", (event) => { move(event); point?.open(); });
  svg.addEventListener("pointerleave", () => { tip.hidden = true; rule.setAttribute("visibility", "hidden"); });
  svg.append(rule);
  holder.append(tip);
}

function draw(holder) {
  const spec = holder.spec, width = holder.clientWidth, height = spec.height;
  if (!width) return;
  holder.drawnWidth = width;
  const labelled = spec.yLabel && !spec.time; // A history's unit stands above it.
  const box = { left: labelled ? 50 : 34, right: width - 10, top: width > 700 && spec.crises.length ? 18 : 8, bottom: height - (spec.xLabel ? 38 : 20) };
  const across = extent(spec.layers.map((layer) => layer.x)), xDomain = spec.time ? across : padded(across);
  const yDomain = padded(extent([...spec.layers.map((layer) => layer.y), spec.include]), spec.include);
  const x = (value) => box.left + ((value - xDomain[0]) / (xDomain[1] - xDomain[0])) * (box.right - box.left);
  const y = (value) => box.bottom - ((value - yDomain[0]) / (yDomain[1] - yDomain[0])) * (box.bottom - box.top);
  const title = holder.closest("figure").querySelector("h3").textContent;
  const svg = element("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });

  if (spec.time) drawCrises(svg, spec.crises, x, box, xDomain);
  for (const [value, text] of numberTicks(yDomain, Math.max(4, height / 42))) {
    svg.append(
      element("line", { x1: box.left, x2: box.right, y1: y(value), y2: y(value), stroke: colour(value ? "rule" : "grey") }),
      element("text", { x: box.left - 5, y: y(value) + 4, "text-anchor": "end" }, text));
  }
  for (const [value, text] of (spec.time ? dateTicks : numberTicks)(xDomain, Math.max(4, width / 62))) {
    svg.append(
      element("line", { x1: x(value), x2: x(value), y1: box.bottom, y2: box.bottom + 4, stroke: colour("grey") }),
      element("text", { x: Math.min(x(value), width - 3.2 * text.length), y: box.bottom + 15, "text-anchor": "middle" }, text));
  }
  if (spec.xLabel) svg.append(element("text", { x: (box.left + box.right) / 2, y: height - 4, "text-anchor": "middle" }, spec.xLabel));
  if (labelled) svg.append(element("text", { transform: `translate(11 ${(box.top + box.bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, spec.yLabel));
  for (const layer of spec.layers) svg.append(MARKS[layer.mark](layer, x, y));
  if (spec.points) drawLabels(svg, spec.points, x, y, box);

  const shaded = spec.time && spec.crises.some(([, start, end]) => start < xDomain[1] && end > xDomain[0]);
  const legend = element("div", { class: "legend" });
  for (const layer of [...spec.layers, ...(shaded ? [{ label: "Crisis", mark: "bars", colour: "crisis" }] : [])]) {
    if (layer.label) legend.append(element("span", {}, element("i", { class: layer.mark, style: `background:${colour(layer.colour)}` }), layer.label));
  }
  holder.replaceChildren(svg, legend);
  if (spec.points || spec.layers[0].label) addReadout(holder, svg, spec, x, y, box);
}

const redraw = (holder) => holder.spec && holder.clientWidth !== holder.drawnWidth && draw(holder);
const resized = new ResizeObserver((entries) => requestAnimationFrame(() => entries.forEach((entry) => redraw(entry.target))));
matchMedia("print").addEventListener("change", () => document.querySelectorAll(".chart").forEach(redraw));

// Draws `spec` into the holder with this id. Without a spec, its whole figure is hidden.
function plot(id, spec) {
  const holder = document.getElementById(id);
  if (!holder) return;
  holder.closest("figure").hidden = !spec;
  holder.spec = spec;
  if (spec) draw(holder);
  resized.observe(holder);
}
