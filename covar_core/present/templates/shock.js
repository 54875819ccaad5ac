// What the others would lose if one institution fell. It is `conditioning.given_falls` for one shock, on the same
// quantiles and the same table of falls, so it gives the numbers of `covar shock`.

const model = data.shock && { ...data.shock };
for (const name of model ? ["correlation", "falls", "shocks", "chances", "quantiles"] : []) model[name] = new Float64Array(bytesOf(model[name]).buffer);
const FALLS = 99;

// As `JointMargins.falls`.
function fallAt(member, x) {
  const knots = model.falls.length / model.members.length, steps = (knots - 1) / 2;
  const place = Math.min(Math.max(steps + (x / (model.bend + Math.abs(x))) * (steps / model.edge), 0), knots - 1.000001);
  const knot = Math.floor(place), below = model.falls[member * knots + knot];
  return below + (place - knot) * (model.falls[member * knots + knot + 1] - below);
}

// Each member's expected fall and VaR.
function shockEffects(shocked, percent) {
  const { members, nu, quantiles } = model, x = model.shocks[FALLS * shocked + percent - 1], count = quantiles.length - 1;
  return members.map((_, member) => {
    if (member === shocked) return [percent / 100, percent / 100];
    const rho = model.correlation[shocked * members.length + member], deviation = Math.sqrt(((nu + x * x) / (nu + 1)) * (1 - rho * rho));
    let sum = 0;
    for (let k = 0; k < count; k++) sum += fallAt(member, rho * x + deviation * quantiles[k]);
    return [sum / count, fallAt(member, rho * x + deviation * quantiles[count])];
  });
}

// As `shock._rarity`.
function rarity(chance) {
  if (chance > 0.1) return `${decimal(100 * chance, 0)}%`;
  return chance > 1e-6 ? `about 1 in ${decimal(Number((1 / chance).toPrecision(2)), 0)}` : "under 1 in a million";
}

function showShock(address) {
  const typed = address.get("shock") ?? data.first.find((one) => model.members.includes(one)) ?? model.members[0];
  const id = findInstitution(typed)?.id ?? typed;
  const percent = Number(address.get("fall") ?? model.usualFall), shocked = model.members.indexOf(id), words = byId("shock-words");
  const warning = (text) => element("p", { class: "notice" }, element("b", { class: "alarm" }, text));
  const isWhole = Number.isInteger(percent) && percent >= 1 && percent <= FALLS;
  byId("shock-who").value = id;
  byId("shock-slider").value = percent;
  if (document.activeElement !== byId("shock-fall")) byId("shock-fall").value = address.get("fall") ?? percent;
  if (shocked < 0 || !isWhole) {
    words.replaceChildren(warning(shocked < 0 ? `${id} is not in the joint model for the next period. Choose another institution.` : "Give the fall as a whole number from 1 to 99."));
    return fillTable("shock-result", []);
  }
  const effects = shockEffects(shocked, percent), chance = model.chances[FALLS * shocked + percent - 1], { caps, weights } = model;
  const [falls, before] = [effects.map(([fall]) => fall), model.baseline.slice(1)];
  const total = (values, by) => values.reduce((sum, value, i) => sum + value * (by[i] ?? 0), 0), system = total(falls, weights);
  const inMoney = (values) => (caps.every((cap, i) => cap !== null || !weights[i]) ? total(values, caps) : NaN);
  const number = (value, text, more) => (known(value) ? { content: text(value), "data-v": value, ...more } : "");
  const share = (value, more) => number(value, (fall) => decimal(100 * fall, 1), more), amount = (value) => number(value, significant);
  const others = model.members.map((_, i) => i).filter((i) => i !== shocked).sort((a, b) => falls[b] - falls[a]), largest = Math.max(...falls);
  const rows = [shocked, ...others].map((i) => {
    const { name } = institutions.get(model.members[i]), cap = caps[i] ?? NaN;
    return [{ content: element("a", { href: addressOf(model.members[i]), title: name }, name) },
      share(falls[i], { style: `--fill:${Math.max(0, falls[i] / largest)}` }), share(effects[i][1]), amount(falls[i] * cap), share(before[i]), share(model.baselineVar[i + 1]), amount(before[i] * cap)];
  });
  rows.unshift([{ content: element("b", {}, "The system") }, share(system), "", amount(inMoney(falls)), share(model.baseline[0]), "", amount(inMoney(before))]);
  const { name } = institutions.get(id), hasCaps = caps.some((cap) => cap !== null);
  const block = byId("shock-result"), warnings = [...(chance < model.rare ? [model.extrapolated] : []), ...(percent > model.reach[shocked] ? [model.outOfReach] : [])];
  block.querySelector(".title").textContent = `What each institution would lose if ${name} fell by ${percent}%`;
  block.dataset.subject = `${id} ${percent}`;
  block.remarks = { Scenario: `${name} falls by ${percent}% in ${model.horizon}`, Warning: warnings.join(" ") };
  fillTable("shock-result", rows.map((row) => (hasCaps ? row : row.filter((_, place) => ![3, 6].includes(place)))));
  words.replaceChildren(
    element("p", { class: "result" }, `If ${name} falls by ${percent}% in ${model.horizon}, the system is expected to lose `, element("b", {}, `${decimal(100 * system, 2)}%`),
      `, of which ${decimal(percent * weights[shocked], 2)} percentage points are the direct effect of the shock. At current volatilities, the probability of a shock at least this large is ${rarity(chance)}.`),
    ...warnings.map(warning));
}

if (model) {
  byId("shock-who").addEventListener("change", (event) => go({ shock: event.target.value }));
  for (const id of ["shock-fall", "shock-slider"]) byId(id).addEventListener("input", (event) => go({ fall: event.target.value }, { replace: true }));
}
