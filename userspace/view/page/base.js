// What all the scripts share. Users' text only ever becomes a text node.
/* exported data, byId, html, svg, count, counted, ratio, clamp, shorten, widest, byLabel, table,
   onWidth, reveal */

const data = JSON.parse(document.getElementById("data").textContent);

function byId(id) {
  return document.getElementById(id);
}

function furnish(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter((child) => child));
  return element;
}

function html(tag, attributes, ...children) {
  return furnish(document.createElement(tag), attributes, children);
}

function svg(tag, attributes, ...children) {
  return furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function count(number) {
  return number.toLocaleString("en-US");
}

function counted(number, noun) {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}

// Only a clock that is never wrong is shown as perfect.
function ratio(value) {
  return value === null ? "–" : (value < 1 ? Math.min(value, 0.999) : value).toFixed(3);
}

function clamp(value, least, most) {
  return Math.max(least, Math.min(most, value));
}

const pen = document.createElement("canvas").getContext("2d");
pen.font = "12px system-ui, sans-serif";

// By default it cuts from the middle, since labels differ at both ends.
function shorten(text, pixels, headShare = 0.5) {
  const characters = Array.from(text);
  let shown = text;
  for (let kept = Math.min(characters.length - 1, 80);
    kept > 1 && pen.measureText(shown).width > pixels; kept--) {
    const head = Math.floor(kept * headShare);
    const tail = characters.length - (kept - head);
    shown = `${characters.slice(0, head).join("")}…${characters.slice(tail).join("")}`;
  }
  return shown;
}

function widest(texts) {
  return Math.ceil(Math.max(0, ...texts.map((text) => pen.measureText(text).width)));
}

const collator = new Intl.Collator("en", { numeric: true });

function byLabel(a, b) {
  return collator.compare(a.label, b.label);
}

function table(heads, rows) {
  return html("table", {},
    html("thead", {}, html("tr", {}, heads.map((head) => html("th", { scope: "col" }, head)))),
    html("tbody", {}, rows.map((row) => html("tr", {}, row.map((cell) => html("td", {}, cell))))));
}

// Pictures are drawn at their real size, so that their text stays readable in a narrow window.
function onWidth(element, draw) {
  let drawn = 0;
  new ResizeObserver(() => requestAnimationFrame(() => {
    if (element.clientWidth === drawn) return;
    drawn = element.clientWidth;
    draw(drawn);
  })).observe(element);
}

function reveal(section) {
  byId(section).hidden = false;
  document.querySelector(`nav a[href="#${section}"]`).hidden = false;
}
