// The axis in the campaign editor: any setting, and its values.

import {el, setText} from '../dom.js';
import {nodeIds, store} from '../store.js';
import {axisTitle, valueText} from './conditions.js';
import {choiceInput, rootsOf, take, textInput} from './draft.js';
import {parseValues, valuesText} from './values.js';

/** @typedef {import('./series.js').Base} Base */

const OTHER = 'other';
const SNR = 'channel.snr_db';
const ATTENUATION = 'tx_attenuation_db';

/** @param {'network' | 'channel'} part */
const settingsOf = (part) => (store.catalogue?.settings[part] ?? [])
  .filter(({type}) => ['number', 'integer', 'choice', 'flag'].includes(type))
  .map(({key}) => `${part}.${key}`);

/** @param {Base} base @param {boolean} emulated @returns {[string, string][]} */
function axisChoices({network}, emulated) {
  const ids = nodeIds();
  const destination = ids.find((id) => network?.roles[id] === 'destination');
  const options = new Set(store.catalogue?.schemes.flatMap((scheme) => (
    scheme.options.map(({key}) => `network.options.${key}`))));
  const groups = {
    '': [...emulated ? [SNR, 'ebn0_db'] : [], ATTENUATION],
    'Channel: ': emulated ? [
      ...settingsOf('channel').filter((setting) => setting !== SNR),
      ...ids.filter((id) => destination && id !== destination)
        .map((id) => `channel.links.${id}-${destination}.gain_db`),
      ...ids.flatMap((id) => ['x', 'y'].map((letter) => `channel.positions_m.${id}.${letter}`)),
    ] : [],
    'Network: ': [...new Set([...settingsOf('network'), 'network.power_split'])],
    'Option: ': [...options],
  };
  return [...Object.entries(groups).flatMap(([prefix, settings]) => settings.map((setting) => (
    /** @type {[string, string]} */ ([setting, prefix + axisTitle(setting)])))),
  [OTHER, 'Another setting…']];
}

/** @param {Json} values */
function preview(values) {
  if (!Array.isArray(values) || !values.length) return '';
  const texts = values.map(valueText);
  if (texts.length > 8) texts.splice(3, texts.length - 5, '…');
  return `${values.length} value${values.length === 1 ? '' : 's'}: ${texts.join(', ')}`;
}

/**
 * @param {Json} request from which the axis is taken
 * @param {() => Base} base @param {boolean} emulated whether there is a channel to set
 */
export function createAxis(request, base, emulated) {
  const choices = axisChoices(base(), emulated);
  const setting = take(request, 'axis.setting') ?? choices[0][0];
  const listed = choices.some(([each]) => each === setting);
  const menu = choiceInput('axis.setting', {key: 'axis', label: 'Axis'}, listed ? setting : OTHER,
    () => [...choices]);
  const other = textInput('axis.setting', 'Setting', listed ? null : setting, {
    name: 'axis-other', parse: (text) => text.trim(),
    help: 'network.KEY or channel.KEY, also nested, as in channel.taps.1.delay_s'});
  const given = take(request, 'axis.values');
  const values = textInput('axis.values', 'Values', given && valuesText(given), {
    name: 'values', parse: parseValues, help: 'A list such as 5 10 15, or from:to:step'});
  const understood = el('p', {class: 'help', id: 'axis-values'});
  values.field.root.append(understood);

  function update() {
    other.field.root.hidden = menu.read() !== OTHER;
    setText(understood, preview(values.read()));
  }
  return {
    roots: rootsOf([menu, other, values]), update,
    sets: (/** @type {string} */ path) => path === (menu.read() === 'ebn0_db' ? SNR : menu.read()),
    inputs: () => (menu.read() === OTHER ? [menu, other, values] : [menu, values]),
  };
}
