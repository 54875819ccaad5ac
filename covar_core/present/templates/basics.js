// What all the scripts share: the page's data, elements and formats. All text goes in as text, never as markup.

const data = JSON.parse(document.getElementById("data").textContent, (_, value) => {
  let day = 0;
  return Array.isArray(value?.steps) ? value.steps.map((step) => (day += step)) : value;
});
const institutions = new Map(data.institutions.map((one) => [one.id, one]));
const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const colour = (name) => data.palette[name];
const known = Number.isFinite;

function element(tag, attributes = {}, ...children) {
  const drawn = ["svg", "g", "path", "line", "rect", "circle", "text", "image"].includes(tag);
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function decimal(value, digits) {
  const text = value.toLocaleString("en-GB", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  return text.replace(/^-(?=[0.]*$)/, "");
}
// As `formats.significant`.
const significant = (value, digits = 3) => (value ? decimal(value, Math.min(12, Math.max(0, digits - 1 - Math.floor(Math.log10(Math.abs(value)))))) : "0");

// A date is a number of days since 1970.
const DAY = 864e5, MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const isoDate = (day) => new Date(day * DAY).toISOString().slice(0, 10);
const dayOf = (iso) => (/^\d{4}-\d\d-\d\d$/.test(iso) ? Date.parse(iso) / DAY : NaN);
function dateText(day) {
  const date = new Date(day * DAY);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]} ${date.getUTCFullYear()}`;
}

const bytesOf = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
const addressOf = (id) => `#institution=${encodeURIComponent(id)}`;
