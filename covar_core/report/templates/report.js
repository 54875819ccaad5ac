// What each chart shows. The numbers come from the block that `embedded.py` writes.

const data = JSON.parse(document.getElementById("data").textContent);
const overTime = (layers, more = {}) => ({
  time: true, crises: data.crises, unit: "%", include: [0], ...more, layers: layers.map((layer) => ({ x: data.days, ...layer })),
});
const dependence = (series, more) => overTime([
  { y: series.kendall_tau, colour: "blue", label: "Kendall's tau" },
  { y: series.lambda_lower, colour: "orange", label: "Lower tail dependence" },
  ...(series.lambda_upper ? [{ y: series.lambda_upper, colour: "grey", label: "Upper tail dependence", dash: "2 3" }] : []),
], { unit: "", digits: 3, include: [0, 1], ...more });

function drawSystem() {
  const { means, level } = data, ends = [data.days[0], data.days.at(-1)];
  plot("level-chart", overTime([
    { y: means.delta_covar, colour: "blue", width: 1.5, label: "History, in sample" },
    { x: ends, y: [level.median, level.median], colour: "grey", dash: "3 4", label: "Its median" },
    ...(level.day ? [
      { x: [ends[0], level.day], y: [level.value, level.value], colour: "orange", width: 0.7 },
      { x: [level.day], y: [level.value], mark: "dots", width: 10, colour: "orange", label: `Forecast, ${decimal(level.value, 2)}%` },
    ] : []),
  ], { height: 165 }));
  plot("risk-chart", overTime([
    { y: means.value_at_risk, colour: "grey", label: "Own VaR" },
    { y: means.coes, colour: "orange", label: "CoES" },
    { y: means.covar, colour: "blue", label: "CoVaR" },
  ], { height: 280, named: true }));
  plot("dependence-chart", dependence(means, { height: 220, named: true }));
}

function drawScatter(id, rows) {
  const points = rows.map(([i, x, y]) => ({
    x, y, label: data.institutions[i].id.slice(0, 16), open: () => openProfile(i),
    lines: [data.institutions[i].name, `Own VaR: ${decimal(x, 2)}%`, `ΔCoVaR: ${decimal(y, 2)}%`],
  }));
  plot(id, rows.length && {
    height: 340, points, xLabel: "Own VaR: fall in price, %", yLabel: "ΔCoVaR: log return, %",
    layers: [{ x: points.map((p) => p.x), y: points.map((p) => p.y), mark: "dots", width: rows.length > 100 ? 4 : 7, colour: "blue" }],
  });
}

function drawStress() {
  const colours = ["blue", "orange", "green", "red", "grey", "ink"], families = [...new Set(data.stress.flatMap((s) => Object.keys(s.curves)))];
  data.stress.forEach(({ beta, curves }, place) => plot(`stress-${place}`, {
    readout: true, unit: "%", xLabel: "The system's quantile level β, %", yLabel: "CoVaR: log return, %",
    layers: Object.entries(curves).map(([label, y]) => {
      const k = families.indexOf(label);
      return { x: beta, y, label, colour: colours[k % colours.length], dash: k < colours.length ? "none" : "4 4", width: 1.5 };
    }),
  }));
}

// The inverse of `embedded.pack`.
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

function drawDiagnostics({ qq, autocorrelation }) {
  for (const role of ["institution", "system"]) {
    const pair = qq[role], ends = pair && [pair[0][0], pair[0].at(-1)];
    plot(`qq-${role}`, pair && {
      xLabel: "Fitted law", yLabel: "Residuals",
      layers: [{ x: ends, y: ends, colour: "grey" }, { x: pair[0], y: pair[1], mark: "dots", colour: "blue" }],
    });
  }
  const lags = autocorrelation?.plain.map((_, k) => k + 1);
  plot("autocorrelation", lags && {
    xLabel: "Lag, in periods",
    layers: [
      { x: lags, y: autocorrelation.plain, mark: "bars", width: 6, shift: -3, colour: "blue", label: "Residuals" },
      { x: lags, y: autocorrelation.squared, mark: "bars", width: 6, shift: 3, colour: "orange", label: "Their squares" },
      ...[1, -1].map((sign) => ({ x: [0.6, lags.length + 0.4], y: Array(2).fill(sign * autocorrelation.band), colour: "grey", dash: "3 4" })),
    ],
  });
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
  const fitted = s.covar.some(known), withReturns = s.ret.some(known);
  const only = (values, bit) => values.map((value, i) => (s.hit[i] >= bit ? value : NaN));
  const against = (returns, limit, bit, [first, second, third]) => overTime([
    ...(withReturns ? [{ y: returns, mark: "bars", colour: "pale", label: first }] : []),
    { y: limit, colour: "blue", label: second },
    ...(withReturns ? [{ y: only(returns, bit), mark: "dots", colour: "red", width: 5, label: `${third} (${s.hit.filter((h) => h >= bit).length})` }] : []),
  ]);
  plot("own-chart", (fitted || withReturns) && against(s.ret, s.value_at_risk, 1, ["Change in price", "VaR", "At or below VaR"]));
  plot("system-chart", fitted && against(s.system_ret, s.covar, 2, ["System's return", "CoVaR", "Both at or below"]));
  plot("delta-chart", fitted && overTime([
    { y: data.means.delta_covar, colour: "grey", width: 0.8, label: "Mean of all institutions" }, { y: s.delta_covar, colour: "blue", label: "ΔCoVaR" },
  ]));
  plot("pair-chart", fitted && dependence(s));
  drawDiagnostics(one);
  for (const [id, rows] of Object.entries(one.tables)) fillTable(id, rows);
  profile.dataset.shown = index;
}

async function openProfile(index) {
  await showProfile(index);
  document.getElementById("institution").scrollIntoView();
  picker.focus({ preventScroll: true });
}

drawSystem();
for (const [id, rows] of Object.entries(data.scatters)) drawScatter(id, rows);
drawStress();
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
