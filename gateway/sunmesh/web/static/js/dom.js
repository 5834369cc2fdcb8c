// Making elements, and bringing the page up to date with them.
//
// Strings only ever become text nodes or attribute values. Nothing is parsed as HTML, so nothing
// that a mote or a site file says can become markup.

/** Attributes that are null or false are left out, and so are such children. */
export function html(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * Make `parent` hold these children, changing only what differs, so that focus, selected text and
 * a click that is under way all outlive a slot. Elements with a `data-key` are matched by it, and
 * others by their place. What is inside an element with `data-foreign` is left alone.
 */
export function show(parent, ...children) {
  const focused = document.activeElement;
  reconcile(parent, present(children).map(asNode));
  // Moving an element takes its focus away.
  if (focused !== document.activeElement) focused?.focus({ preventScroll: true });
}

/** The items with a separator between them, as `join` does for strings. */
export function joined(items, separator) {
  return items.flatMap((item, place) => (place ? [separator, item] : [item]));
}

const isPresent = (value) => value != null && value !== false;
const present = (children) => children.flat(Infinity).filter(isPresent);
const asNode = (child) => (child instanceof Node ? child : new Text(child));
const keyOf = (node) => node.getAttribute?.("data-key") ?? null;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (isPresent(value)) setAttribute(element, name, value);
  }
  element.append(...present(children));
  return element;
}

function setAttribute(element, name, value) {
  // The Content-Security-Policy forbids the attribute, but allows the property.
  if (name === "style") element.style.cssText = value;
  else element.setAttribute(name, value);
}

function reconcile(parent, wanted) {
  const keyed = new Map();
  const unkeyed = [];
  for (const child of parent.childNodes) {
    if (keyOf(child) === null) unkeyed.push(child);
    else keyed.set(keyOf(child), child);
  }
  const children = wanted.map((fresh) => {
    const old = keyOf(fresh) === null ? unkeyed.shift() : keyed.get(keyOf(fresh));
    return old?.nodeName === fresh.nodeName ? update(old, fresh) : fresh;
  });

  const kept = new Set(children);
  for (const child of [...parent.childNodes]) if (!kept.has(child)) child.remove();
  let next = parent.firstChild;
  for (const child of children) {
    if (child === next) next = next.nextSibling;
    else parent.insertBefore(child, next);
  }
}

function update(old, fresh) {
  if (old.isEqualNode(fresh) || old.hasAttribute?.("data-foreign")) return old;
  if (old instanceof Text) {
    old.data = fresh.data;
    return old;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const name of fresh.getAttributeNames()) {
    const value = fresh.getAttribute(name);
    if (old.getAttribute(name) !== value) setAttribute(old, name, value);
  }
  reconcile(old, [...fresh.childNodes]);
  return old;
}
