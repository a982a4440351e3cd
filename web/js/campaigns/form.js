// A campaign's request as a form. A key that has no control of its own is kept as JSON.

import {button, el} from '../dom.js';
import {emulatedChannel} from '../emulation.js';
import {store} from '../store.js';
import {createAxis} from './axis.js';
import {axisTitle} from './conditions.js';
import {
  anyGiven, choiceInput, compose, fold, objectInput, rootsOf, settingInput, take, textInput,
} from './draft.js';
import {createSeries} from './series.js';

/** @typedef {import('./draft.js').Input} Input */
/** @typedef {import('./series.js').Base} Base */

const FIRST = ['channel.snr_db', 'channel.inter_node_gain_db', 'channel.fading'];
/** @type {[string, string, Json, string][]} key, label, default and help */
const STOP_RULES = [
  ['error_rounds', 'Rounds with errors', 200, 'A point ends after this many rounds with errors.'],
  ['max_time_s', 'or at most (s)', 60, 'A point ends after this much counting, in radio time.'],
  ['max_rounds', 'or at most (rounds)', 'no limit', 'A point ends after this many rounds.'],
];

/** @param {Json} request @param {() => Base} base @returns {Input[]} */
function channelInputs(request, base) {
  return (store.catalogue?.settings.channel ?? []).map((setting) => {
    const [path, label] = [`channel.${setting.key}`, axisTitle(setting.key)];
    const fallback = () => base().channel && (base().channel?.[setting.key] ?? setting.default);
    return settingInput(path, setting, take(request, path), {label, fallback});
  });
}

/** @param {Json} scenario @returns {Base} nothing is known here of a shipped scenario */
function baseOf(scenario) {
  if (!scenario) return {network: store.network, channel: emulatedChannel()};
  return {network: scenario.network, channel: scenario.network?.bench_channel ?? scenario.channel};
}

/**
 * @param {Json} original a request
 * @param {() => void} edited called when a series is added or removed
 */
export function createForm(original, edited) {
  const request = JSON.parse(JSON.stringify(original));
  take(request, 'format');
  const given = take(request, 'scenario');
  const scenario = choiceInput('scenario', {key: 'scenario', label: 'Network and channel'},
    given && 'own', () => [['own', 'the campaign’s'], [null, 'the present ones']]);
  scenario.field.root.hidden = !given;
  const ownScenario = () => scenario.read() && given;
  const base = () => baseOf(ownScenario());

  const name = textInput('name', 'Name', take(request, 'name'),
    {fallback: () => 'campaign', parse: (text) => text.trim() || null});
  const emulated = Boolean(emulatedChannel() ?? base().channel ?? request.channel);
  const axis = createAxis(request, base, emulated);
  const rules = STOP_RULES.map(([key, label, fallback, help]) => (
    textInput(key, label, take(request, key), {help, fallback: () => fallback})));
  const channel = emulated ? channelInputs(request, base) : [];
  const rarer = channel.filter(({path}) => !FIRST.includes(path));
  const list = el('div');
  /** @type {ReturnType<createSeries>[]} */
  let rows = [];
  const more = button('Add a series', () => {
    addRow({}).root.querySelector('select')?.focus();
    edited();
  }, {id: 'add-series'});

  /** @param {Json} series */
  function addRow(series) {
    const row = createSeries(series, base, () => {
      rows = rows.filter((other) => other !== row);
      row.root.remove();
      more.focus();
      edited();
    });
    rows.push(row);
    list.append(row.root);
    return row;
  }
  take(request, 'series').forEach(addRow);
  const others = objectInput('', 'Other keys', request, 'other', {settle_s: 2});

  const root = el('div', {}, ...rootsOf([name, scenario]), ...axis.roots, ...rootsOf(rules),
    fold('More', rootsOf([others]), false),
    emulated && el('fieldset', {}, el('legend', {}, 'Channel, for every series'),
      ...rootsOf(channel.filter(({path}) => FIRST.includes(path))),
      fold('More', rootsOf(rarer), anyGiven(rarer))),
    list);
  const own = () => [others, name, {...scenario, read: ownScenario}, ...axis.inputs(), ...rules,
    ...channel];

  return {
    root, more, base,
    /** @returns {Input[]} with their paths from the request */
    inputs: () => [...own(), ...rows.flatMap((row, index) => row.inputs().map((input) => (
      {...input, path: `series[${index}]${input.path && '.'}${input.path}`})))],
    read: () => ({...compose(own()), series: rows.map((row) => row.read())}),
    update() {
      for (const input of [...own(), ...rows.flatMap((row) => row.inputs())]) input.update?.();
      for (const row of rows) row.removal.hidden = rows.length < 2;
      for (const {path, field, read} of channel) {
        field.root.hidden = axis.sets(path) && read() === null;
      }
      axis.update();
    },
  };
}
