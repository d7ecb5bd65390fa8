// Builds elements, and brings the page in line with them. Text only ever becomes text nodes, never markup.

const SHAPES = new Set(["svg", "g", "path", "circle", "rect", "line", "text"]);
const EVENTS = ["onclick", "onchange", "oninput", "onsubmit", "onpointermove", "onpointerdown", "onpointerleave"];

/** `tag` may carry classes, as in "p.note". The attributes can be left out. */
export function h(tag, ...parts) {
  const [name, ...classes] = tag.split(".").filter(Boolean);
  const element = SHAPES.has(name)
    ? document.createElementNS("http://www.w3.org/2000/svg", name)
    : document.createElement(name);
  if (classes.length) element.setAttribute("class", classes.join(" "));
  const attributes = parts[0]?.constructor === Object ? parts.shift() : {};
  for (const [key, value] of Object.entries(attributes)) {
    if (EVENTS.includes(key)) element[key] = value;
    else if (value != null && value !== false) element.setAttribute(key, value === true ? "" : value);
  }
  element.append(...present(parts));
  return element;
}

/** Changes only what differs, so that focus, selections and animations outlive a redraw. */
export function patch(parent, ...parts) {
  const wanted = present(parts);
  wanted.forEach((node, place) => {
    const old = parent.childNodes[place];
    if (!old) parent.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (old.nodeType === Node.ELEMENT_NODE) adopt(old, node);
    else if (old.data !== node.data) old.data = node.data;
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function adopt(old, node) {
  const value = node.value;
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  for (const name of EVENTS) old[name] = node[name];
  patch(old, [...node.childNodes]);
  if (old.matches("input, select") && old !== document.activeElement) old.value = value;
}

function present(parts) {
  return parts
    .flat(Infinity)
    .filter((part) => part != null && part !== false && part !== "")
    .map((part) => (part instanceof Node ? part : document.createTextNode(part)));
}
