// The address decides what is shown, so a link, a reload and Back all lead to the same place.
//   #view=history&from=2008-01-01&to=2009-06-30&measure=srisk&with=C&with=JPM
//   #view=scenarios&shock=C&fall=30      #institution=C      #backtests, or the id of any other part

const currentAddress = () => new URLSearchParams(location.hash.slice(1));
const pageTitle = document.title;
// By entry in the browser's history: where the reader was when they left it.
const places = new Map();
let entry = null, shownView = null, shownInstitution = null;

function go(changes, { replace = false } = {}) {
  const address = new URLSearchParams([...currentAddress()].filter(([key]) => key !== partIn(currentAddress())?.id));
  if (!address.has("institution") && !address.has("view")) address.set("view", document.body.dataset.view);
  for (const [key, value] of Object.entries(changes)) {
    address.delete(key);
    for (const one of [value ?? []].flat()) address.append(key, one);
  }
  const hash = `#${address}`.replaceAll("+", "%20");
  if (hash === location.hash) return;
  if (replace) history.replaceState(history.state, "", hash);
  else history.pushState(null, "", hash);
  show();
}

const partIn = (address) => [...address].filter(([, value]) => !value).map(([key]) => byId(key)).find((part) => part?.closest(".view"));

// By its identifier, or else by that or its name in any case, if only one has it.
function findInstitution(typed) {
  const alike = data.institutions.filter(({ id, name }) => [id, name].some((text) => text.toLowerCase() === typed.toLowerCase()));
  return institutions.get(typed) ?? (alike.length === 1 ? alike[0] : null);
}

// What an address leads to. One that leads nowhere says so, and never opens another institution.
function destination(address) {
  const typed = address.get("institution"), part = partIn(address), asked = address.get("view") ?? part?.closest(".view").dataset.view ?? "summary";
  if (typed !== null) {
    const one = findInstitution(typed);
    return one ? { name: "institution", one } : { name: "institutions", lost: `This report has no institution “${typed}”. These are the ones that it has.` };
  }
  if (asked === "institution") return { name: "institutions" };
  return asked === "brief" || byId(`view=${asked}`) ? { name: asked, part } : { name: "summary", lost: `This report has no view “${asked}”.` };
}

async function show() {
  const hash = location.hash, address = currentAddress(), { name, one, part, lost } = destination(address);
  const comparison = comparedIn(address), wanted = one ? [one.id] : name === "history" || !shownView ? comparison.ids : [];
  const series = await Promise.all(wanted.map((id) => unpack(institutions.get(id).series)));
  if (hash !== location.hash) return;

  const view = one ? byId("profile") : byId(`view=${name === "brief" ? "summary" : name}`), back = places.get(history.state);
  if (entry !== null && entry !== history.state) places.set(entry, { top: scrollY, focus: lastFocus });
  if (history.state === null) history.replaceState(Math.random(), "");
  const moved = entry !== history.state && (view !== shownView || !view.contains(document.activeElement) || document.activeElement.matches("a"));
  for (const other of all(".view")) other.classList.toggle("shown", other === view);
  for (const link of all("nav a")) link.ariaCurrent = link.hash === `#view=${one ? "institutions" : name}` ? "page" : null;
  Object.assign(byId("lost"), { hidden: !lost, textContent: lost ?? "" });
  document.body.dataset.view = name;
  if (one && one !== shownInstitution) showInstitution((shownInstitution = one), series[0]);
  if (!one && (name === "history" || !shownView)) showComparison(comparison, series);
  if (model && (name === "scenarios" || !shownView)) showShock(address);
  for (let fold = part?.closest("details"); fold; fold = fold.parentNode.closest("details")) fold.open = true;
  showRange();
  drawAll();
  document.title = name === "summary" ? pageTitle : `${one?.name ?? document.querySelector("nav [aria-current]").textContent} · ${pageTitle}`;
  if (moved && (view !== shownView || part || !back)) arrive(view, part, back, shownView !== null);
  [entry, shownView] = [history.state, view];
  document.body.dataset.shown = hash;
}

// Back returns to the link that was followed. Otherwise the keyboard goes on from the heading.
function arrive(view, part, back, takesFocus) {
  const target = back?.focus?.checkVisibility() ? back.focus : part ? part.querySelector("summary, h2, h3") ?? part : view.querySelector("h1");
  if (back) scrollTo(0, back.top);
  else if (part) part.scrollIntoView();
  else scrollTo(0, 0);
  if (!target.matches("a, button, summary, input, select, [tabindex]")) target.tabIndex = -1;
  if (takesFocus) target.focus({ preventScroll: true });
  document.querySelector("nav [aria-current]").scrollIntoView({ block: "nearest", inline: "nearest" });
}

// A browser takes the focus from a link as it follows it.
let lastFocus = null;
addEventListener("focusin", (event) => (lastFocus = event.target));
addEventListener("hashchange", show);
history.scrollRestoration = "manual";
document.documentElement.classList.add("scripted");
for (const [id, chart] of Object.entries(data.charts)) plot(id, resolved(chart));
show();
