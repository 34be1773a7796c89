// Everything reaches the document as text nodes and attributes, never as markup.

export const byId = (id) => document.getElementById(id);

/** An element. `style` is an object, and absent attributes and children are left out. */
export function h(tag, { style, ...attributes } = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value != null) element.setAttribute(name, value);
  }
  Object.assign(element.style, style);
  element.append(...present(children));
  return element;
}

/** Give `parent` these children, touching only what differs, so that focus and clicks survive. */
export function fill(parent, ...children) {
  const nodes = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  nodes.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old instanceof Element && old.cloneNode().isEqualNode(node.cloneNode())) {
      fill(old, ...node.childNodes);
    } else old.replaceWith(node);
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
}

/** Offer `[value, text]` choices, keep the chosen one if it is still there, and return it. */
export function offer(select, choices, wanted) {
  fill(select, choices.map(([value, text]) => h("option", { value }, text)));
  const value = choices.some(([offered]) => offered === wanted) ? wanted : choices[0]?.[0];
  if (select.value !== value) select.value = value;
  select.hidden = !choices.length;
  return value;
}

const present = (children) =>
  children.flat(Infinity).filter((child) => child !== false && child != null && child !== "");

export const cell = (content, kind) => h("td", { class: kind }, content);
export const small = (...content) => present(content).length > 0 && h("small", {}, content);
