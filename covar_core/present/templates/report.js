// Draws the charts that `html.py` describes, and the view of the chosen institution.

const data = JSON.parse(document.getElementById("data").textContent);

// Text in place of numbers names one of `series`. A layer whose series is absent is left out.
function resolved(chart, series = {}) {
  const values = (given) => (typeof given === "string" ? series[given] : given), x = values(chart.x);
  const layers = chart.layers.map((layer) => ({ ...layer, x: values(layer.x) ?? x, y: values(layer.y) })).filter((layer) => layer.y);
  for (const layer of layers) if (layer.counted) layer.label += ` (${layer.y.filter(known).length})`;
  const points = chart.points.length && chart.points.map((place, i) => ({
    x: x[i], y: layers[0].y[i], label: data.institutions[place].id.slice(0, 16), open: () => openProfile(place),
    lines: [data.institutions[place].name, `${chart.xLabel}: ${decimal(x[i], 2)}`, `${chart.yLabel}: ${decimal(layers[0].y[i], 2)}`],
  }));
  return { ...chart, layers, points, time: !chart.xLabel };
}

// The inverse of `profiles.pack`.
async function unpack(text) {
  const packed = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  const bytes = new Uint8Array(await new Response(packed.stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer());
  const n = data.days.length, series = {};
  data.packed.forEach(([name, scale], row) => {
    const at = (plane, i) => bytes[(5 * row + plane) * n + i];
    let total = 0;
    series[name] = data.days.map((_, i) => {
      const code = at(0, i) + 256 * (at(1, i) + 256 * (at(2, i) + 256 * at(3, i)));
      total += code % 2 ? -(code + 1) / 2 : code / 2;
      return at(4, i) ? NaN : total / scale;
    });
  });
  return series;
}

const picker = document.getElementById("picker"), profile = document.getElementById("profile");

async function showProfile(index) {
  const one = data.institutions[index];
  picker.value = index;
  const s = await unpack(one.series);
  if (picker.value !== String(index)) return;
  profile.hidden = false;
  document.getElementById("profile-name").textContent = one.name;
  document.getElementById("profile-about").textContent = one.about;
  document.getElementById("profile-facts").replaceChildren(...one.facts.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))));
  const hits = (values, least) => values.map((value, i) => (s.hit[i] >= least ? value : NaN));
  const series = { ...s, ...one.diagnostics, days: data.days, own_hits: hits(s.ret, 1), system_hits: hits(s.system_ret, 2) };
  for (const [id, chart] of Object.entries(data.profile)) {
    // The system's returns alone say nothing of this institution.
    const own = chart.layers.some(({ y }) => typeof y === "string" && y !== "system_ret" && series[y]?.some(known));
    plot(id, own && resolved(chart, series));
  }
  for (const [id, rows] of Object.entries(one.tables)) fillTable(id, rows);
  profile.dataset.shown = index;
}

async function openProfile(index) {
  await showProfile(index);
  document.getElementById("institution").scrollIntoView();
  picker.focus({ preventScroll: true });
}

for (const [id, chart] of Object.entries(data.charts)) plot(id, resolved(chart));
picker.addEventListener("change", () => showProfile(Number(picker.value)));
for (const button of document.querySelectorAll("[data-step]")) {
  const count = data.institutions.length;
  button.addEventListener("click", () => showProfile((Number(picker.value) + Number(button.dataset.step) + count) % count));
}
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-i]");
  if (link) openProfile(Number(link.dataset.i));
});
showProfile(0);
