// Reading a chart's values with the pointer or the keyboard, and zooming it.

// A chart's numbers as `xs` and `columns`, without the places at which it has none.
function valuesOf(spec) {
  const named = spec.layers.filter((layer) => layer.label);
  const layers = named.length || !spec.layers.length ? named : [{ ...spec.layers.at(-1), label: spec.yLabel }];
  if (!spec.time) return { xs: layers[0].x, columns: layers.map(({ label, y }) => ({ label, values: y })) };
  const dated = layers.map((layer) => new Map(layer.x.map((day, i) => [day, layer.y[i]]).filter(([, value]) => known(value))));
  const xs = [...new Set(dated.flatMap((values) => [...values.keys()]))].sort((a, b) => a - b);
  return { xs, columns: layers.map(({ label }, k) => ({ label, values: xs.map((day) => dated[k].get(day)) })) };
}

function nearest(list, distance) {
  let best = 0;
  list.forEach((_, i) => { if (distance(i) < distance(best)) best = i; });
  return best;
}

function readoutLines(spec, { xs, columns }, i) {
  const shown = (value) => (spec.percent ? `${decimal(value, 2)}${spec.time ? "%" : ""}` : significant(value));
  const place = spec.time ? `${spec.dated === "Date" ? "" : `${spec.dated} `}${dateText(xs[i])}` : `${spec.xLabel}: ${significant(xs[i])}`;
  return [
    ...(spec.points.length ? [institutions.get(spec.points[i]).name] : []), place,
    ...columns.filter(({ values }) => known(values[i])).map(({ label, values }) => `${label}: ${shown(values[i])}`),
    ...spec.crises.filter(([, start, end]) => start <= xs[i] && xs[i] <= end).map(([name]) => name),
  ];
}

// Shows the values at the `i`th place of the holder's drawing, or none.
function readOut(holder, i) {
  const { spec, values, svg, x, box } = holder.drawn, tip = holder.querySelector(".tip");
  svg.querySelector(".cursor")?.remove();
  tip.textContent = "";
  if (!known(values.xs[i])) return;
  const across = x(values.xs[i]);
  holder.cursor = spec.time ? values.xs[i] : i;
  svg.append(rule(across, box.top, across, box.bottom, "ink", { class: "cursor" }));
  tip.textContent = readoutLines(spec, values, i).join("\n");
  tip.style.left = `${Math.max(0, across > holder.clientWidth / 2 ? across - 10 - tip.offsetWidth : Math.min(across + 10, holder.clientWidth - tip.offsetWidth))}px`;
}

function cursorPlace(holder) {
  const { spec, values: { xs } } = holder.drawn;
  if (!known(holder.cursor)) return spec.time ? xs.length - 1 : 0;
  return spec.time ? nearest(xs, (i) => Math.abs(xs[i] - holder.cursor)) : holder.cursor;
}

function onKey(holder, event) {
  const { spec, values: { xs } } = holder.drawn, i = cursorPlace(holder);
  const step = { ArrowLeft: -1, ArrowRight: 1, PageUp: -13, PageDown: 13, Home: -Infinity, End: Infinity }[event.key];
  const factor = spec.time && { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  if (step) readOut(holder, Math.max(0, Math.min(xs.length - 1, i + step)));
  else if (factor && xs.length) zoomTo(...spec.domain.map((day) => xs[i] + factor * (day - xs[i])), { replace: true });
  else if (spec.time && event.key === "Escape") go({ from: null, to: null });
  else if (spec.points.length && event.key === "Enter") location.hash = addressOf(spec.points[i]);
  else return;
  event.preventDefault();
}

function makeReadable(holder) {
  let start = null;
  const spot = (event) => {
    const frame = holder.drawn.svg.getBoundingClientRect(), { box } = holder.drawn;
    return [Math.max(box.left, Math.min(box.right, event.clientX - frame.left)), event.clientY - frame.top];
  };
  const placeAt = (event) => {
    const [a, b] = spot(event), { spec, values: { xs, columns }, x, y } = holder.drawn;
    const distance = (i) => Math.hypot(x(xs[i]) - a, spec.points.length ? y(columns[0].values[i]) - b : 0), i = nearest(xs, distance);
    return spec.points.length && distance(i) > 20 ? -1 : i;
  };
  const endDrag = () => { start = null; holder.querySelector(".selection")?.remove(); };
  holder.addEventListener("pointerdown", (event) => {
    readOut(holder, placeAt(event));
    // A finger slides along the values instead.
    if (!holder.drawn.spec.time || event.pointerType === "touch" || event.button) return;
    [start] = spot(event);
    holder.setPointerCapture(event.pointerId);
  });
  holder.addEventListener("pointermove", (event) => {
    readOut(holder, placeAt(event));
    if (start === null) return;
    const [a] = spot(event), { svg, box } = holder.drawn;
    holder.querySelector(".selection")?.remove();
    svg.append(element("rect", { class: "selection", x: Math.min(a, start), y: box.top, width: Math.abs(a - start), height: box.bottom - box.top }));
  });
  holder.addEventListener("pointerup", (event) => {
    const [a] = spot(event), { spec, x } = holder.drawn, i = placeAt(event);
    if (start !== null && Math.abs(a - start) > 6) zoomTo(x.invert(Math.min(a, start)), x.invert(Math.max(a, start)));
    else if (spec.points[i] !== undefined && !event.button) location.hash = addressOf(spec.points[i]);
    endDrag();
  });
  holder.addEventListener("pointercancel", endDrag);
  holder.addEventListener("pointerleave", (event) => event.pointerType === "touch" || readOut(holder, -1));
  holder.addEventListener("focus", () => holder.matches(":focus-visible") && readOut(holder, cursorPlace(holder)));
  holder.addEventListener("blur", () => readOut(holder, -1));
  holder.addEventListener("keydown", (event) => onKey(holder, event));
}
