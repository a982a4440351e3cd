// The power split: a number, or "auto" for the one that suits the links.

import {el, setText} from '../dom.js';
import * as format from '../format.js';
import {store} from '../store.js';
import {parseValue, textField} from './field.js';

const AUTO = 'auto';

/** @param {Setting} setting @returns {import('./field.js').Field} */
export function splitField(setting) {
  const field = textField(setting, {min: 0.01, max: 0.99, step: 0.01});
  const input = /** @type {HTMLInputElement} */ (field.root.querySelector('[type=text]'));
  const box = el('input', {type: 'checkbox', name: 'auto_split'});
  const words = el('span');
  const inForce = () => store.status?.resolved?.power_split;
  field.root.querySelector('.control')?.after(el('label', {class: 'tick'}, box, words));

  box.addEventListener('change', () => {
    input.value = box.checked ? AUTO : String(Number(inForce()?.toPrecision(3)) || '');
    field.onedit(parseValue(input.value));
  });

  const {suggest} = field;
  field.suggest = (fallback) => {
    box.checked = input.value.trim().toLowerCase() === AUTO;
    const chosen = box.checked && store.network?.power_split === AUTO ? inForce() : undefined;
    setText(words, chosen ? `auto, now ${format.significant(chosen, 2)}` : 'auto, for these links');
    suggest?.(chosen ?? fallback);
  };
  return field;
}
