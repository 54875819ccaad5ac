// The view of one institution.

// The inverse of `profiles.pack`.
async function unpack(text) {
  const stream = new Blob([bytesOf(text)]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer()), n = data.days.length, series = {};
  data.packed.forEach(([name, steps], row) => {
    const at = (plane, i) => bytes[(5 * row + plane) * n + i];
    let total = 0;
    series[name] = data.days.map((_, i) => {
      const code = at(0, i) + 256 * (at(1, i) + 256 * (at(2, i) + 256 * at(3, i)));
      total += code % 2 ? -(code + 1) / 2 : code / 2;
      return at(4, i) ? NaN : Number((total / steps).toPrecision(12));
    });
  });
  return series;
}

function factsOf(one) {
  return [...new Set(one.facts.map(([group]) => group))].map((group) => element("div", {},
    element("h2", {}, group.replace("Who matters?", "How systemically important is it?").replace("Who is weak?", "How weak is it?")),
    element("dl", { class: "facts" }, ...one.facts.filter(([own]) => own === group).map(([, head, unit, text, style]) =>
      element("div", {}, element("dt", {}, `${head} `, element("small", {}, unit)), element("dd", { class: style }, text))))));
}

// `s` is its unpacked series.
function showInstitution(one, s) {
  byId("picker").value = byId("profile").dataset.subject = one.id;
  byId("profile-name").textContent = one.name;
  byId("profile-about").textContent = one.about;
  byId("profile-when").firstChild.textContent = one.when;
  Object.assign(byId("profile-shock"), { hidden: !data.shock?.members.includes(one.id), href: `#view=scenarios&shock=${encodeURIComponent(one.id)}` });
  byId("profile-facts").replaceChildren(...factsOf(one));
  const hits = (values, least) => values.map((value, i) => (s.hit[i] >= least ? value : NaN));
  const series = { ...s, ...one.diagnostics, days: data.days, own_hits: hits(s.ret, 1), system_hits: hits(s.system_ret, 2) };
  const own = [s.ret, s.covar].map((y) => ({ x: data.days, y })).filter(({ y }) => y.some(known));
  byId("profile").life = own.length ? spanOf(own) : null;
  for (const [id, chart] of Object.entries(data.profile)) {
    // The system's returns and the others' median say nothing of this institution.
    plot(id, chart.layers.some(({ y }) => typeof y === "string" && y !== "system_ret" && series[y]?.some(known)) && resolved(chart, series));
  }
  for (const [id, rows] of Object.entries(one.tables)) fillTable(id, rows);
}

byId("picker").addEventListener("change", (event) => go({ institution: event.target.value }));
for (const button of all("[data-step]")) {
  const { options } = byId("picker");
  button.addEventListener("click", () => go({ institution: options[(options.selectedIndex + Number(button.dataset.step) + options.length) % options.length].value }));
}
