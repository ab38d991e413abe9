// Words, numbers and elements. Text from a session only ever becomes a text node.

const DAY = 86400e3;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const FONT = getComputedStyle(document.body).fontFamily;

const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

// A message as the terminal gives it, with its commands set as code.
const withCode = (text) =>
  text.split(/`(mindpin [^`]*)`/).map((part, i) => (i % 2 ? element("code", {}, part) : part));

const setPressed = (button, pressed) => button.setAttribute("aria-pressed", pressed);
const number = (value) => value.toLocaleString("en");
const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;
const signed = (value) => `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(2)}`;
const isoTime = (time) => new Date(time).toISOString();
const clock = (localTime) => isoTime(localTime).slice(11, 19);
const joined = (...parts) => parts.filter(Boolean).join(" · ");

// Never 0% or 100%: a detector is not that sure.
function percent(probability) {
  if (probability === null) return "–";
  return probability < 0.005 ? "<1%" : probability >= 0.995 ? ">99%" : `${Math.round(probability * 100)}%`;
}

// A day is counted from 1970, in local time, so that the reader's own zone plays no part.
function dateOf(day) {
  const date = new Date(day * DAY);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]} ${date.getUTCFullYear()}`;
}

const dayName = (day) => `${WEEKDAYS[new Date(day * DAY).getUTCDay()]} ${dateOf(day)}`;

function degrees(value, hemispheres, digits = 5) {
  return `${Math.abs(value).toFixed(digits)}° ${hemispheres[value < 0 ? 1 : 0]}`;
}

const position = ({ lat, lon }) => `${degrees(lat, "NS")}, ${degrees(lon, "EW")}`;

// The least of 1, 2, 5, 10, 20... that is not under `least`.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= least);
}

// A canvas's context, cleared, in CSS pixels and sharp on any screen.
function freshContext(canvas, width, height) {
  const context = canvas.getContext("2d");
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}
