// The controls of the campaign editor. Each holds the value at one path of a request.

import {el} from '../dom.js';
import {choiceField, frame, named, parseValue} from '../settings/field.js';
import {Unreadable} from '../settings/form.js';
import {valueText} from './conditions.js';

/**
 * @typedef {object} Input
 * @property {string} path from the request, or from its series
 * @property {import('../settings/field.js').Field} field
 * @property {() => Json} read null leaves the key out
 * @property {() => void} [update] follows the network
 */

/** @type {[Json, string][]} */
const YES_OR_NO = [[true, 'yes'], [false, 'no']];

/**
 * Takes a value out of a document, with any object that this leaves empty. What remains at the end
 * has no control of its own.
 * @param {Json} document @param {string} path
 * @returns {Json}
 */
export function take(document, path) {
  const [key, ...inner] = path.split('.');
  const found = document?.[key];
  const value = inner.length ? take(found, inner.join('.')) : found;
  // In a patch, null asks for the default, which an empty control cannot say.
  if (value == null) return undefined;
  if (!inner.length || !Object.keys(found).length) delete document[key];
  return value;
}

/** @param {Json} document @param {string[]} keys @param {Json} value @returns {Json} */
function withValue(document, [key, ...inner], value) {
  if (key) return {...document, [key]: withValue(document?.[key], inner, value)};
  if (value?.constructor !== Object || document?.constructor !== Object) return value;
  return Object.entries(value).reduce((all, [name, it]) => withValue(all, [name], it), document);
}

/** @param {Input[]} inputs all readable @returns {Json} */
export function compose(inputs) {
  return inputs.reduce((document, {path, read}) => (
    read() == null ? document : withValue(document, path.split('.'), read())), {});
}

/**
 * @typedef {object} TextOptions
 * @property {string} [name]
 * @property {string} [help]
 * @property {(text: string) => Json} [parse]
 * @property {() => Json} [fallback] what an empty field comes to
 */

/**
 * @param {string} path @param {string} label @param {Json} value
 * @param {TextOptions} options @returns {Input}
 */
export function textInput(path, label, value, {name = path, help, parse = parseValue, fallback}) {
  const text = (/** @type {Json} */ it) => (it == null ? '' : valueText(it));
  const control = el('input',
    {type: 'text', name, value: text(value), autocomplete: 'off', spellcheck: 'false'});
  return {
    path, field: frame(label, control, () => {}, {help}), read: () => parse(control.value),
    update() {
      if (control.placeholder !== text(fallback?.())) control.placeholder = text(fallback?.());
    },
  };
}

/**
 * @param {string} path @param {{key: string, label: string, help?: string}} setting
 * @param {Json} value @param {() => [Json, string][]} choices @returns {Input}
 */
export function choiceInput(path, setting, value, choices) {
  const field = choiceField(setting, choices);
  let chosen = value ?? null;
  field.onedit = (edited) => {
    chosen = edited;
  };
  return {path, field, read: () => chosen, update: () => field.show(chosen)};
}

/**
 * The choice that leaves a setting as it is.
 * @param {Json} value @returns {[null, string]}
 */
export const unchanged = (value) => [null, `(${value == null ? 'unchanged' :
  YES_OR_NO.find(([flag]) => flag === value)?.[1] ?? valueText(value)})`];

/**
 * The control that suits a setting as the node describes it.
 * @param {string} path @param {Setting} setting @param {Json} value
 * @param {{label: string, name?: string, fallback: () => Json}} options
 */
export function settingInput(path, {type, choices, help}, value, {label, name = path, fallback}) {
  if (type !== 'flag' && !choices) return textInput(path, label, value, {name, help, fallback});
  return choiceInput(path, {key: name, label, help}, value, () => (
    [unchanged(fallback()), ...choices ? named(choices) : YES_OR_NO]));
}

/**
 * For the keys that have no control of their own.
 * @param {string} path @param {string} label @param {Json} value
 * @param {string} name @param {Json} example
 */
export function objectInput(path, label, value, name, example) {
  const help = `A JSON object, such as ${JSON.stringify(example)}`;
  /** @param {string} text */
  function parse(text) {
    const object = parseValue(text);
    return object === null || object.constructor === Object ? object :
      new Unreadable(`write a${help.slice(1)}`);
  }
  const given = Object.keys(value ?? {}).length ? value : null;
  return textInput(path, label, given, {name, help, parse});
}

/** @param {Input[]} inputs */
export const rootsOf = (inputs) => inputs.map(({field}) => field.root);

/** @param {string} summary @param {import('../dom.js').Child[]} children @param {boolean} open */
export const fold = (summary, children, open) => (
  el('details', {open}, el('summary', {}, summary), ...children));

/** @param {Input[]} inputs */
export const anyGiven = (inputs) => inputs.some(({read}) => read() != null);
