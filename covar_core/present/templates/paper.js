// Printing. The browser counts the pages once, so all must have its final size before then: a chart that was drawn
// again for the paper's width would push the last pages off the end.

// The height of A4 on its side, within the margins, in pixels; and the scale that fits `.paper`'s width to it.
const PAGE_HEIGHT = 705, PAPER_SCALE = 0.85;
let printsAll = false, undoPaper = null;

addEventListener("beforeprint", () => {
  if (undoPaper) return;
  const root = document.documentElement, view = document.body.dataset.view, alone = !printsAll && ["brief", "institution"].includes(view);
  const folded = printsAll ? all("details:not([open], .screen)") : [], filters = all("input[type=search]").map((input) => [input, input.value]), top = scrollY;
  const refilter = (input, value) => filterBy(Object.assign(input, { value }));
  for (const [input] of filters) refilter(input, "");
  for (const fold of folded) fold.open = true;
  root.classList.add("paper");
  root.classList.toggle("whole", !alone);
  drawAll();
  // The first screen is scaled to fit one page, however many warnings it has. The brief has the footer on that page too.
  const needed = ["header", "#summary", ...(alone ? ["footer"] : [])].reduce((sum, part) => sum + document.querySelector(part).offsetHeight, 24);
  const summary = byId("summary"), spare = PAGE_HEIGHT / PAPER_SCALE - needed;
  if (spare < 0 && summary.offsetHeight) summary.style.cssText = `width: ${summary.offsetWidth}px; zoom: ${1 + spare / summary.offsetHeight}`;
  undoPaper = () => {
    for (const [input, value] of filters) refilter(input, value);
    for (const fold of folded) fold.open = false;
    root.classList.remove("paper", "whole");
    summary.style.cssText = "";
    drawAll();
    scrollTo(0, top);
  };
});

addEventListener("afterprint", () => {
  undoPaper?.();
  [undoPaper, printsAll] = [null, false];
});

byId("print-all").addEventListener("click", () => { printsAll = true; print(); });
for (const button of all("[data-print]")) button.addEventListener("click", () => print());
