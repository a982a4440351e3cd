// One control with its label, its help and the place for a refusal.

import {el, rebuild, setAttributes, setText} from '../dom.js';
import * as format from '../format.js';

/**
 * @typedef {object} Field
 * @property {HTMLElement} root
 * @property {(value: Json) => void} show never called while the field holds an edit
 * @property {(fallback: Json) => void} [suggest] what an empty field comes to
 * @property {(message: string) => void} refuse
 * @property {(value: Json) => void} onedit set by the form; null asks for the default
 */

let serial = 0;

/**
 * @param {string} label @param {HTMLElement} control @param {Field['show']} show
 * @param {{help?: string, before?: Node | false, after?: (Node | false)[]}} extras
 * @returns {Field}
 */
export function frame(label, control, show, {help, before, after = []} = {}) {
  const id = `field-${++serial}`;
  const error = el('p', {id: `${id}-error`, class: 'error', role: 'alert'});
  setAttributes(control, {id, 'aria-describedby': `${id}-error ${id}-help`});
  const root = el('div', {class: 'field'},
    el('label', {for: id, title: help}, label), el('div', {class: 'control'}, before, control),
    ...after, error, el('p', {id: `${id}-help`, class: 'help on-focus'}, help));
  const refuse = (/** @type {string} */ message) => {
    setText(error, message);
    setAttributes(control, {'aria-invalid': message ? 'true' : null});
  };
  return {root, show, refuse, onedit() {}};
}

/**
 * For a form that is sent as a whole, and mirrors no document.
 * @param {string} name @param {string} label @param {string | number} value
 */
export function inputField(name, label, value = '', placeholder = '') {
  const input = el('input', {type: 'text', name, value, placeholder, autocomplete: 'off'});
  return {...frame(label, input, () => {}), input};
}

/** @param {string} name @param {string} label */
export function tickField(name, label) {
  const input = el('input', {type: 'checkbox', name});
  return {...frame(label, input, () => {}), input};
}

/**
 * What is not JSON goes as text: the node reads "915 MHz", and explains what it cannot.
 * @param {string} text
 */
export function parseValue(text) {
  const plain = text.trim().replaceAll('−', '-');
  if (!plain) return null;
  if (Number.isFinite(Number(plain))) return Number(plain);
  try {
    return /^[[{]/.test(plain) ? JSON.parse(plain) : plain;
  } catch {
    return plain;
  }
}

/** @param {Json} value @param {string} key */
function valueText(value, key) {
  if (value == null) return '';
  if (typeof value === 'number' && key.endsWith('_hz')) return format.prefixed(value, 'Hz', 12);
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** @param {Setting} setting @param {{min: number, max: number, step: number}} [range] */
export function textField({key, help, derived}, range) {
  const input = el('input', {type: 'text', name: key, autocomplete: 'off', spellcheck: 'false'});
  const unit = format.unitOf(key);
  const label = format.label(key) + (unit && unit !== 'Hz' ? ` (${unit})` : '');
  const slider = el('input', {type: 'range', ...range, 'aria-label': `${label}, slider`});
  const slideTo = (/** @type {Json} */ value) => {
    if (range && typeof value === 'number') slider.value = String(value);
  };
  const field = frame(label, input, (value) => {
    if (input.value !== valueText(value, key)) input.value = valueText(value, key);
    slideTo(value);
  }, {help: derived ? `${help} Default: ${derived}` : help, before: Boolean(range) && slider});
  field.suggest = (fallback) => {
    const value = typeof fallback === 'number' ? Number(fallback.toPrecision(4)) : fallback;
    setAttributes(input, {placeholder: valueText(value, key) || (derived ? 'automatic' : '')});
    if (typeof parseValue(input.value) !== 'number') slideTo(value);
  };
  input.addEventListener('input', () => {
    slideTo(parseValue(input.value));
    field.onedit(parseValue(input.value));
  });
  slider.addEventListener('input', () => {
    input.value = slider.value;
    field.onedit(Number(slider.value));
  });
  return field;
}

/**
 * @param {{key: string, help?: string, label?: string}} setting
 * @param {() => [Json, string][]} choices each value with its text
 */
export function choiceField({key, help, label = format.label(key)}, choices) {
  const select = el('select', {name: key});
  /** @type {[Json, string][]} */
  let listed = [];
  const field = frame(label, select, (value) => {
    listed = choices();
    if (!listed.some(([known]) => known === value)) listed.unshift([value, String(value ?? '')]);
    rebuild(select, listed, () => listed.map(([known, text]) => (
      el('option', {value: String(known)}, text))));
    if (select.value !== String(value)) select.value = String(value);
  }, {help});
  select.addEventListener('change', () => field.onedit(listed[select.selectedIndex][0]));
  return field;
}

/** @param {string[]} names @returns {[string, string][]} */
export const named = (names) => names.map((name) => [name, name]);

/**
 * The control that suits a setting as the node describes it.
 * @param {Setting} setting
 */
export function settingField(setting) {
  const {choices} = setting;
  if (setting.type === 'flag') return choiceField(setting, () => [[true, 'yes'], [false, 'no']]);
  return choices ? choiceField(setting, () => named(choices)) : textField(setting);
}
