// Keeps every chart drawn at its holder's width, and over the dates that the address asks for.

// Text in place of numbers names one of `series`. A layer whose series is absent is left out.
function resolved(chart, series = {}) {
  if (chart.rows) return chart;
  const values = (given) => (typeof given === "string" ? series[given] : given), x = values(chart.x);
  const layers = chart.layers.map((layer) => ({ ...layer, x: values(layer.x) ?? x, y: values(layer.y) })).filter((layer) => layer.y);
  return { ...chart, layers, time: !chart.xLabel, crises: chart.xLabel ? [] : data.crises };
}

const spanOf = (layers) => extent(layers.map((layer) => layer.x.filter((_, i) => known(layer.y[i]))));

// A time series, cut to these dates. A missing end defaults to that of `whole`, or else to that of the data.
function within(spec, [from, to], whole) {
  if (!spec.time) return spec;
  whole ??= spanOf(spec.layers);
  const first = known(from) ? from : whole[0], last = Math.max(first + 1, known(to) ? to : whole[1]);
  const inside = (layer) => (_, i) => first <= layer.x[i] && layer.x[i] <= last;
  return {
    ...spec, domain: [first, last], zoomed: known(from) || known(to),
    layers: spec.layers.map((layer) => ({ ...layer, x: layer.x.filter(inside(layer)), y: layer.y.filter(inside(layer)) })),
    crises: spec.crises.map(([name, start, end]) => [name, Math.max(start, first), Math.min(end, last)]).filter(([, start, end]) => start < end),
  };
}

function draw(holder) {
  const width = holder.clientWidth, range = holder.closest(".view.shown") ? chosenRange() : [], key = `${width} ${range}`;
  if (!holder.spec || !width || holder.drawn?.key === key) return;
  const spec = within(holder.spec, range, wholeSpan(holder)), drawn = drawing(spec, width), wasReading = holder.querySelector(".tip")?.textContent;
  const legend = legendOf(spec).map((entry) => element("span", {}, element("svg", { viewBox: "0 0 16 10" }, swatch(entry)), entry.label));
  holder.drawn = { ...drawn, key, spec, values: spec.rows ? null : valuesOf(spec) };
  holder.replaceChildren(drawn.svg, element("div", { class: "legend" }, ...legend), element("div", { class: "tip", role: "status" }));
  holder.closest("figure").querySelector(".unzoom").hidden = !spec.zoomed;
  if (wasReading && holder === document.activeElement) readOut(holder, cursorPlace(holder));
}

const drawAll = () => all(".chart").forEach(draw);
// On paper the charts keep the size at which the pages were counted.
const resized = new ResizeObserver(() => requestAnimationFrame(() => document.documentElement.matches(".paper") || drawAll()));

// Puts `spec` into the holder with this id. Without a spec, its whole figure is hidden.
function plot(id, spec) {
  const holder = byId(id), figure = holder.closest("figure");
  figure.hidden = !spec;
  if (!spec) return void (holder.spec = null);
  if (!holder.role) {
    holder.role = spec.rows ? "img" : "group";
    if (!spec.rows) {
      holder.tabIndex = 0;
      makeReadable(holder);
    }
    resized.observe(holder);
  }
  figure.querySelector(".title").textContent = spec.title;
  holder.ariaLabel = `Chart: ${spec.title}.${spec.rows ? "" : " Use the arrow keys to read its values."}`;
  Object.assign(holder, { spec, drawn: null, cursor: null });
  draw(holder);
}
