// One measure of the chosen institutions, through time.

const SERIES_COLOURS = ["blue", "orange", "green", "purple", "teal", "brown"], MOST_COMPARED = 2 * SERIES_COLOURS.length;
const choices = all("#compare-choice input");

function comparedIn(address) {
  const measure = Object.hasOwn(data.histories, address.get("measure")) ? address.get("measure") : Object.keys(data.histories)[0];
  const asked = address.has("with") ? address.getAll("with").filter(Boolean) : data.first;
  const ids = [...new Set(asked.flatMap((typed) => findInstitution(typed)?.id ?? []))].slice(0, MOST_COMPARED);
  return { measure, ids, left: asked.filter((typed) => !ids.includes(findInstitution(typed)?.id)) };
}

// `series` has the unpacked series of each of `ids`.
function showComparison({ measure, ids, left }, series) {
  const chart = data.histories[measure], figure = byId("compare-chart").closest("figure");
  const layers = ids.map((id, k) => ({
    y: series[k][`history_${measure}`], label: institutions.get(id).name, mark: "line",
    colour: SERIES_COLOURS[k % SERIES_COLOURS.length], dashed: k >= SERIES_COLOURS.length,
  }));
  byId("compare-measure").value = measure;
  for (const box of choices) Object.assign(box, { checked: ids.includes(box.value), disabled: !ids.includes(box.value) && ids.length === MOST_COMPARED });
  byId("compare-choice").firstChild.textContent = `Choose institutions: ${ids.length} of at most ${MOST_COMPARED}${left.length ? `. Not shown: ${left.join(", ")}` : ""}`;
  figure.querySelector(".unit").textContent = chart.unit;
  figure.querySelector(".tag").textContent = chart.basis;
  plot("compare-chart", resolved({ ...chart, layers }, { days: data.days }));
}

byId("compare-measure").addEventListener("change", (event) => go({ measure: event.target.value }));
for (const box of choices) {
  box.addEventListener("change", () => {
    const others = comparedIn(currentAddress()).ids.filter((id) => id !== box.value), ids = box.checked ? [...others, box.value] : others;
    go({ with: ids.length ? ids : [""] }, { replace: true });
  });
}
