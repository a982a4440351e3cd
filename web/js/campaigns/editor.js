// The form for a campaign of the user's own.

import {asProblem} from '../api.js';
import {button, el, rebuild, setText} from '../dom.js';
import {emulatedChannel} from '../emulation.js';
import {frame, parseValue} from '../settings/field.js';
import {Unreadable} from '../settings/form.js';
import {store} from '../store.js';

const ATTENUATION = 'tx_attenuation_db';
const MOST_VALUES = 1000;

/**
 * "5:25:5", "0.1, 0.2" or a JSON list.
 * @param {string} text @returns {Json[] | Unreadable}
 */
export function parseValues(text) {
  const whole = parseValue(text);
  if (Array.isArray(whole)) return whole;
  if (!text.includes(':')) {
    // In "2,5; 7,5" and "2,5, 7,5" a bare comma is a decimal one, which the node then explains.
    const separator = /;|,\s/.test(text) ? /;|,\s|,$/ : /,/;
    const values = text.split(separator).map(parseValue).filter((value) => value !== null);
    return values.length ? values : new Unreadable('give values, such as 5:25:5 or 0.1, 0.2');
  }
  const parts = text.split(':').map(parseValue);
  const [from, to, step] = parts;
  const steps = Math.floor((to - from) / step + 1e-9);
  if (parts.length !== 3 || parts.some((part) => typeof part !== 'number') ||
      !(steps >= 0 && steps < MOST_VALUES)) {
    return new Unreadable('write a range as from:to:step, such as 5:25:5');
  }
  return Array.from({length: steps + 1}, (_, k) => Number((from + k * step).toPrecision(12)));
}

/** @param {string} text */
function parsePatch(text) {
  const patch = parseValue(text) ?? {};
  const isObject = typeof patch === 'object' && !Array.isArray(patch);
  return isObject ? patch : new Unreadable('write a JSON object, such as {"modulation": "qpsk"}');
}

/** Every setting that can be an axis here. */
function axisChoices() {
  /** @param {'network' | 'channel'} part */
  const of = (part) => (store.catalogue?.settings[part] ?? [])
    .filter(({type}) => ['number', 'integer', 'choice', 'flag'].includes(type))
    .map(({key}) => `${part}.${key}`);
  const options = store.catalogue?.schemes.flatMap((scheme) => (
    scheme.options.map(({key}) => `network.options.${key}`))) ?? [];
  const channel = emulatedChannel() ? of('channel') : [];
  return [...channel, ATTENUATION, ...of('network'), ...new Set(options)];
}

/** @param {string} label @param {string} name @param {import('../dom.js').Attributes} more */
function entry(label, name, more) {
  const control = el('input', {type: 'text', name, autocomplete: 'off', ...more});
  return {control, ...frame(label, control, () => {})};
}

/** @param {string} label @param {string} name */
function menu(label, name) {
  const control = el('select', {name});
  /** @param {string[]} choices */
  const offer = (choices) => rebuild(control, choices, () => choices.map((choice) => (
    el('option', {selected: choice === control.value}, choice))));
  return {control, offer, ...frame(label, control, () => {})};
}

/** @param {() => void} remove */
function seriesRow(remove) {
  const scheme = menu('Scheme', 'series-scheme');
  const name = entry('Label', 'series-name', {placeholder: 'the scheme’s name'});
  const patch = entry('Other settings', 'series-patch', {placeholder: '{"modulation": "qpsk"}'});
  scheme.offer(store.catalogue?.schemes.map((each) => each.name) ?? []);
  scheme.control.value = store.network?.scheme ?? scheme.control.value;
  const removal = button('Remove', remove, {class: 'quiet'});
  const root = el('fieldset', {}, el('legend', {}, 'Series', removal),
    scheme.root, name.root, patch.root);
  return {root, scheme, name, patch, removal};
}

/** @param {(request: Json) => Promise<unknown>} start @returns {View} */
export function createEditor(start) {
  const name = entry('Name', 'name', {placeholder: 'campaign'});
  const axis = menu('Axis', 'axis');
  const values = entry('Values', 'values', {value: '5:25:5'});
  const errors = entry('Rounds with errors', 'error_rounds', {value: 200});
  const time = entry('or at most (s)', 'max_time_s', {value: 60});
  /** @type {ReturnType<seriesRow>[]} */
  let rows = [];
  const list = el('div');
  const error = el('p', {class: 'error', role: 'alert'});
  const more = button('Add a series', () => addRow().scheme.control.focus());

  function addRow() {
    const row = seriesRow(() => {
      rows = rows.filter((other) => other !== row);
      row.root.remove();
      more.focus();
    });
    rows.push(row);
    list.append(row.root);
    return row;
  }

  /** @param {string} field as the node names it @param {string} message */
  function refuse(field, message) {
    const places = Object.entries({
      name, 'axis.setting': axis, 'axis.values': values, 'error_rounds': errors, 'max_time_s': time,
      ...Object.fromEntries(rows.flatMap((row, index) => (
        [[`series[${index}].name`, row.name], [`series[${index}]`, row.patch]]))),
    });
    const [, target] = places.find(([path]) => field.startsWith(path)) ?? [];
    for (const [, place] of places) {
      place.refuse(place === target ? message.replace(`${field}: `, '') : '');
    }
    setText(error, target ? '' : message);
    target?.control.focus();
  }

  async function submit() {
    const points = parseValues(values.control.value);
    const patches = rows.map((row) => parsePatch(row.patch.control.value));
    const bad = patches.findIndex((patch) => patch instanceof Unreadable);
    if (points instanceof Unreadable) return refuse('axis.values', points.reason);
    if (bad >= 0) return refuse(`series[${bad}]`, patches[bad].reason);
    return start({
      name: name.control.value.trim() || null,
      axis: {setting: axis.control.value, values: points},
      error_rounds: parseValue(errors.control.value),
      max_time_s: parseValue(time.control.value),
      series: rows.map((row, index) => ({
        name: row.name.control.value.trim() || row.scheme.control.value,
        network: {scheme: row.scheme.control.value, ...patches[index]},
      })),
    }).then(() => refuse('', ''), (problem) => refuse(asProblem(problem).field, problem.message));
  }

  const root = el('form', {novalidate: true, onsubmit: (/** @type {Event} */ event) => {
    event.preventDefault();
    submit();
  }}, name.root, axis.root, values.root, errors.root, time.root, list,
  el('div', {class: 'form-footer'}, error,
    el('div', {class: 'actions'}, more, el('button', {class: 'primary', id: 'start'}, 'Start'))));

  function update() {
    axis.offer(axisChoices());
    if (!rows.length) addRow();
    for (const row of rows) row.removal.hidden = rows.length < 2;
  }
  return {root, update};
}
