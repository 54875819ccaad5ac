// The address decides what is shown, so a link, a reload and Back all lead to the same place.
//   #view=history&from=2008-01-01&to=2009-06-30&measure=srisk&with=C&with=JPM
//   #view=scenarios&shock=C&fall=30      #institution=C      #backtests, or the id of any other part

const currentAddress = () => new URLSearchParams(location.hash.slice(1));
const pageTitle = document.title;
// Each entry of the browser's history has a `key` and its scroll position, `top`. This maps a key to the focused element.
const focusAt = new Map();
let entry = null, shownView = null, shownInstitution = null, lastFocus = null;

function go(changes, { replace = false } = {}) {
  const address = new URLSearchParams([...currentAddress()].filter(([key]) => key !== partIn(currentAddress())?.id));
  if (!address.has("institution") && !address.has("view")) address.set("view", document.body.dataset.view);
  for (const [key, value] of Object.entries(changes)) {
    address.delete(key);
    for (const one of [value ?? []].flat()) address.append(key, one);
  }
  const hash = `#${address}`.replaceAll("+", "%20");
  if (hash === location.hash) return;
  remember();
  if (replace) history.replaceState(history.state, "", hash);
  else history.pushState(null, "", hash);
  show();
}

const partIn = (address) => [...address].filter(([, value]) => !value).map(([key]) => byId(key)).find((part) => part?.closest(".view"));

// Matches the exact identifier, or else an identifier or name regardless of case, provided that the match is unique.
function findInstitution(typed) {
  const alike = data.institutions.filter(({ id, name }) => [id, name].some((text) => text.toLowerCase() === typed.toLowerCase()));
  return institutions.get(typed) ?? (alike.length === 1 ? alike[0] : null);
}

// The view that an address leads to. An unknown name gives a message in `lost`, and never opens another institution.
function destination(address) {
  const typed = address.get("institution"), part = partIn(address), asked = address.get("view") ?? part?.closest(".view").dataset.view ?? "summary";
  if (typed !== null) {
    const one = findInstitution(typed);
    return one ? { name: "institution", one } : { name: "institutions", lost: `This report has no institution “${typed}”. Its institutions are listed below.` };
  }
  if (asked === "institution") return { name: "institutions" };
  return asked === "brief" || byId(`view=${asked}`) ? { name: asked, part } : { name: "summary", lost: `This report has no view “${asked}”.` };
}

async function show() {
  const hash = location.hash, address = currentAddress(), { name, one, part, lost } = destination(address);
  const comparison = comparedIn(address), wanted = one ? [one.id] : name === "history" || !shownView ? comparison.ids : [];
  const series = await Promise.all(wanted.map((id) => unpack(institutions.get(id).series)));
  if (hash !== location.hash) return;

  const view = one ? byId("profile") : byId(`view=${name === "brief" ? "summary" : name}`), returns = history.state !== null;
  if (!returns) history.replaceState({ key: Math.random(), top: scrollY }, "");
  const moved = entry !== history.state.key, { top } = history.state;
  if (moved) focusAt.set(entry, lastFocus);
  for (const other of all(".view")) other.classList.toggle("shown", other === view);
  for (const link of all("nav a")) link.ariaCurrent = link.hash === `#view=${one ? "institutions" : name}` ? "page" : null;
  Object.assign(byId("lost"), { hidden: !lost, textContent: lost ?? "" });
  document.body.dataset.view = name;
  if (one && one !== shownInstitution) showInstitution((shownInstitution = one), series[0]);
  if (!one && (name === "history" || !shownView)) showComparison(comparison, series);
  if (model && (name === "scenarios" || !shownView || byId("shock-result").hidden)) showShock(address);
  for (let fold = part?.closest("details"); fold; fold = fold.parentNode.closest("details")) fold.open = true;
  showRange();
  drawAll();
  document.title = name === "summary" ? pageTitle : `${one?.name ?? document.querySelector("nav [aria-current]").textContent} · ${pageTitle}`;
  if (moved && (returns || part || view !== shownView)) arrive(view, part, returns ? { top, focus: focusAt.get(history.state.key) } : null);
  [entry, shownView] = [history.state.key, view];
  document.body.dataset.shown = hash;
}

// Back and reload return to the `place` that was left. Otherwise the keyboard focus moves to the heading.
function arrive(view, part, place) {
  const target = place?.focus?.checkVisibility() ? place.focus : part ? part.querySelector("summary, h2, h3") ?? part : view.querySelector("h1");
  if (place || !part) scrollTo(0, place?.top ?? 0);
  else part.scrollIntoView();
  if (!target.matches("a, button, summary, input, select, [tabindex]")) target.tabIndex = -1;
  if (shownView) target.focus({ preventScroll: true });
  remember();
}

const remember = () => history.state && history.replaceState({ ...history.state, top: scrollY }, "");
let resting = null;
addEventListener("scroll", () => { clearTimeout(resting); resting = setTimeout(remember, 150); });
// A link loses the focus when it is followed, and a link to the current address fires no `hashchange` event.
addEventListener("focusin", (event) => (lastFocus = event.target));
addEventListener("click", (event) => {
  remember();
  if (event.target.closest("a")?.hash !== location.hash || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  arrive(shownView, partIn(currentAddress()), null);
});
addEventListener("hashchange", show);
history.scrollRestoration = "manual";
document.documentElement.classList.add("scripted");
for (const [id, chart] of Object.entries(data.charts)) plot(id, resolved(chart));
show();
