// A row of buttons of which one is pressed.

import {button, el} from './dom.js';
import {publish} from './store.js';

/**
 * @template {string} Key
 * @param {string} name @param {Record<Key, string>} labels the first starts pressed
 */
export function createSegments(name, labels) {
  const keys = /** @type {Key[]} */ (Object.keys(labels));
  const buttons = keys.map((key) => button(labels[key], () => press(key)));
  let pressed = keys[0];

  /** @param {Key} key */
  function press(key) {
    pressed = key;
    buttons.forEach((each, k) => each.setAttribute('aria-pressed', String(keys[k] === key)));
    publish();
  }
  press(pressed);
  const root = el('div', {class: 'segments', role: 'group', 'aria-label': name}, ...buttons);
  return {root, value: () => pressed};
}
