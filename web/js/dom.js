// Building and updating elements. Strings only ever become text nodes, never markup.

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {Record<string, any>} Attributes A function is a listener: `onclick`. */

/** @param {Element} element @param {Attributes} attributes */
export function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    const text = value === true ? '' : String(value);
    if (typeof value === 'function') element.addEventListener(name.slice(2), value);
    else if (value == null || value === false) element.removeAttribute(name);
    else if (element.getAttribute(name) !== text) element.setAttribute(name, text);
  }
}

/** @param {Element} element @param {Child[]} children */
export function fill(element, ...children) {
  element.replaceChildren(.../** @type {(Node | string)[]} */ (children.filter(Boolean)));
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Attributes} attributes @param {Child[]} children
 */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  setAttributes(element, attributes);
  fill(element, ...children);
  return element;
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag @param {Attributes} attributes @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  setAttributes(element, attributes);
  fill(element, ...children);
  return element;
}

/**
 * Leaves equal text alone, which keeps a selection.
 * @param {Node} node @param {string} text
 */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** @type {WeakMap<Element, string>} */
const builtFrom = new WeakMap();

/**
 * Rebuilds the children only when `inputs` differ from last time, so that focus survives updates.
 * @param {Element} element @param {unknown} inputs @param {() => Child[]} build
 */
export function rebuild(element, inputs, build) {
  const key = JSON.stringify([inputs]);
  if (builtFrom.get(element) === key) return;
  builtFrom.set(element, key);
  fill(element, ...build());
}

/** @param {string} label @param {() => unknown} onclick @param {Attributes} attributes */
export function button(label, onclick, attributes = {}) {
  return el('button', {type: 'button', onclick, ...attributes}, label);
}

/** @param {{title: string, id: string, tools?: Child[]}} head @param {Child[]} children */
export function panel({title, id, tools = []}, ...children) {
  return el('section', {class: 'panel', id, 'aria-labelledby': `${id}-title`},
    el('div', {class: 'panel-head'},
      el('h2', {id: `${id}-title`}, title), el('div', {class: 'tools'}, ...tools)),
    ...children);
}

/**
 * Scrolls as little as it takes to show it.
 * @param {Element} element
 */
export const reveal = (element) => element.scrollIntoView({block: 'nearest'});

/**
 * If the change removes, hides or disables the control that has the focus, the nearest element
 * around it takes the focus. The Tab key then goes on from there.
 * @param {() => void} change
 */
export function keepingFocus(change) {
  /** @type {HTMLElement[]} */
  const chain = [];
  for (let at = document.activeElement; at && at !== document.body; at = at.parentElement) {
    chain.push(/** @type {HTMLElement} */ (at));
  }
  change();
  const heir = chain.find((each) => (
    each.isConnected && !each.matches(':disabled') && !each.closest('[hidden]')));
  const moved = ![chain[0], document.body, null].includes(
    /** @type {HTMLElement | null} */ (document.activeElement));
  if (!heir || heir === chain[0] || moved) return;
  if (!heir.hasAttribute('tabindex')) heir.tabIndex = -1;
  heir.focus({preventScroll: true});
}

/** @param {string} name @param {Blob} content */
export function download(name, content) {
  const url = URL.createObjectURL(content);
  el('a', {href: url, download: name}).click();
  setTimeout(() => URL.revokeObjectURL(url), 60000);
}
