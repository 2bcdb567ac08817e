// Text only ever goes in as text: the page's policy forbids building HTML from strings.

export const $ = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Leaves equal text alone, so that selections last and screen readers do not repeat it. */
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Writes each text into the element of that id. */
export function writeAll(texts) {
  for (const [id, text] of Object.entries(texts)) write($(id), text);
}

/** Replaces the children only if they would differ. */
export function fill(parent, children) {
  const same =
    children.length === parent.children.length &&
    children.every((child, place) => child.isEqualNode(parent.children[place]));
  if (!same) parent.replaceChildren(...children);
}
