// The dates that a view's charts show: `from` and `to` in its address, set by its bar, a drag or the keyboard.

const FIRST_DAY = data.days[0], LAST_DAY = Math.max(data.days.at(-1), ...Object.values(data.charts).map((chart) => (chart.x && !chart.xLabel ? chart.x.at(-1) : 0)));
const SHORTEST = 14;

function chosenRange() {
  const [from, to] = ["from", "to"].map((end) => dayOf(currentAddress().get(end)));
  return from >= to ? [NaN, NaN] : [from, to];
}

// The charts under a range bar share one span: the whole sample, or in an institution's view its own dates.
function wholeSpan(part) {
  const view = part.closest(".view");
  return view.querySelector(".range-bar") ? view.life ?? [FIRST_DAY, LAST_DAY] : undefined;
}

function zoomTo(from, to, how) {
  const short = Math.max(0, SHORTEST - (to - from)) / 2, first = Math.max(FIRST_DAY, Math.floor(from - short)), last = Math.min(LAST_DAY, Math.ceil(to + short));
  go(first === FIRST_DAY && last === LAST_DAY ? { from: null, to: null } : { from: isoDate(first), to: isoDate(last) }, how);
}

// A crisis is shown with three months before and after it.
const PERIODS = [
  ["All dates", NaN, NaN],
  ...[["The last year", 1], ["The last five years", 5]].map(([name, years]) => [name, LAST_DAY - Math.round(365.25 * years), LAST_DAY]).filter(([, from]) => from > FIRST_DAY),
  ...data.crises.map(([name, start, end]) => [name || `The crisis of ${isoDate(start).slice(0, 4)}`, Math.max(FIRST_DAY, start - 91), Math.min(LAST_DAY, end + 91)]),
];

function showRange() {
  const range = chosenRange(), address = currentAddress();
  const misread = ["from", "to"].some((end, i) => address.has(end) && !known(range[i]));
  for (const bar of all(".range-bar")) {
    bar.hidden = !all(".chart", bar.closest(".view")).some((holder) => holder.spec?.time);
    bar.querySelector("select").value = PERIODS.findIndex(([, ...ends]) => String(ends) === String(range));
    all("input", bar).forEach((input, i) => {
      if (input !== document.activeElement) input.value = dayOf(address.get(input.name)) ? address.get(input.name) : isoDate(wholeSpan(bar)[i]);
    });
    const [first, last] = wholeSpan(bar), outside = range[0] >= last || range[1] <= first;
    const doubt = misread ? "All dates are shown: “From” must be a date before “To”." : outside ? `The data runs only from ${dateText(first)} to ${dateText(last)}.` : "";
    bar.querySelector("[role=status]").replaceChildren(element("b", { class: "alarm" }, doubt));
  }
}

for (const bar of all(".range-bar")) {
  const select = bar.querySelector("select");
  select.append(...PERIODS.map(([name], value) => element("option", { value }, name)), element("option", { value: -1, hidden: "" }, "Custom dates"));
  select.addEventListener("change", () => {
    const [from, to] = PERIODS[select.value].slice(1).map((day) => (known(day) ? isoDate(day) : null));
    go({ from, to });
  });
  // While a year is being typed it is 0002, 0020 and 0200.
  for (const input of all("input", bar)) input.addEventListener("change", () => input.value.startsWith("0") || go({ [input.name]: input.value || null }, { replace: true }));
}
