// Extents, ticks and the width of text.

const FONT = '"Segoe UI", "Helvetica Neue", Arial, "Liberation Sans", sans-serif';
const ruler = element("canvas").getContext("2d");

function textWidth(text, size = 11, weight = 400) {
  ruler.font = `${weight} ${size}px ${FONT}`;
  return ruler.measureText(text).width;
}

function shortened(text, room) {
  if (textWidth(text) <= room) return text;
  const letters = [...text].slice(0, 200);
  while (letters.length && textWidth(`${letters.join("")}…`) > room) letters.pop();
  return `${letters.join("")}…`;
}

function extent(lists) {
  let low = Infinity, high = -Infinity;
  for (const list of lists) for (const value of list) if (known(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return low < high ? [low, high] : known(low) ? [low - 0.5, low + 0.5] : [0, 1];
}

function padded([low, high], fixed = []) {
  const margin = 0.05 * (high - low);
  return [fixed.includes(low) ? low : low - margin, fixed.includes(high) ? high : high + margin];
}

function scale([low, high], [from, to]) {
  const place = (value) => from + ((value - low) / (high - low)) * (to - from);
  place.invert = (pixel) => low + ((pixel - from) / (to - from)) * (high - low);
  return place;
}

function numberTicks([low, high], count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9)), ticks = [];
  for (let k = Math.ceil(low / step - 1e-9); k * step <= high + 1e-9 * step; k++) ticks.push([k * step, decimal(k * step, digits).replace("-", "−")]);
  return ticks;
}

function dateTicks([low, high], width) {
  const ticks = [], fits = (days, room) => (days * width) / (high - low) >= room, days = [1, 7, 14].find((n) => fits(n, 96));
  if (days) { // From a Friday.
    for (let day = Math.ceil((low - 1) / days) * days + 1; day <= high; day += days) ticks.push([day, dateText(day)]);
    return ticks;
  }
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 240].find((n) => fits(30.4 * n, n < 12 ? 72 : 42)) ?? 600;
  for (let k = Math.floor((12 * new Date(low * DAY).getUTCFullYear()) / months) * months; ; k += months) {
    const year = Math.floor(k / 12), day = Date.UTC(year, k % 12) / DAY;
    if (day > high) return ticks;
    if (day >= low) ticks.push([day, months < 12 ? `${MONTHS[k % 12]} ${year}` : String(year)]);
  }
}
