// One series in the campaign editor.

import {button, el, setText} from '../dom.js';
import {named} from '../settings/field.js';
import {nodeIds, store} from '../store.js';
import {
  anyGiven, choiceInput, compose, fold, objectInput, rootsOf, take, textInput, unchanged,
} from './draft.js';
import {createOptions} from './options.js';

/** @typedef {import('./draft.js').Input} Input */
/** @typedef {{network?: Network | null, channel?: Channel | null}} Base what the series patch */

const ROLES = ['source', 'relay', 'destination', 'idle'];

/** @param {Json} series @param {() => Base} base */
function createRoles(series, base) {
  const patch = take(series, 'network.roles') ?? {};
  const ids = Object.keys({...Object.fromEntries(nodeIds().map((id) => [id, 0])), ...patch});
  const inputs = ids.map((id) => {
    const fallback = () => base().network && (base().network?.roles[id] ?? 'idle');
    const input = choiceInput(`network.roles.${id}`, {key: `series-role-${id}`, label: id},
      patch[id] === null ? 'idle' : patch[id], () => [unchanged(fallback()), ...named(ROLES)]);
    input.field.root.querySelector('select')?.setAttribute('aria-label', `Role of node ${id}`);
    return input;
  });
  const error = el('p', {class: 'error', role: 'alert'});
  const root = el('div', {class: 'series-roles'},
    el('div', {class: 'roles'}, ...rootsOf(inputs)), error);
  /** @type {Input} for a refusal of the roles as a whole */
  const whole = {path: 'network.roles', read: () => null,
    field: {root, show() {}, onedit() {}, refuse: (message) => setText(error, message)}};
  return {root, inputs: [...inputs, whole]};
}

/**
 * @param {Json} series as in a request; it is taken apart
 * @param {() => Base} base @param {() => void} remove
 */
export function createSeries(series, base, remove) {
  const schemes = () => store.catalogue?.schemes ?? [];
  const scheme = choiceInput('network.scheme', {key: 'series-scheme', label: 'Scheme'},
    take(series, 'network.scheme'),
    () => [unchanged(base().network?.scheme), ...named(schemes().map(({name}) => name))]);
  const schemeName = () => scheme.read() ?? base().network?.scheme;
  const modulation = choiceInput('network.modulation',
    {key: 'series-modulation', label: 'Modulation'}, take(series, 'network.modulation'),
    () => [unchanged(base().network?.modulation), ...named(
      store.catalogue?.settings.network.find(({key}) => key === 'modulation')?.choices ?? [])]);
  const label = textInput('name', 'Label', take(series, 'name'), {
    name: 'series-name', fallback: schemeName, parse: (text) => text.trim() || schemeName()});
  const roles = createRoles(series, base);
  const options = createOptions(series, schemeName, () => base().network);
  const others = [
    objectInput('network', 'Network', take(series, 'network'), 'series-network',
      {packet_symbols: 512}),
    objectInput('channel', 'Channel', take(series, 'channel'), 'series-channel', {fading: 'none'}),
    objectInput('', 'Other keys', series, 'series-other', {max_time_s: 300}),
  ];
  const removal = button('Remove', remove, {class: 'quiet'});
  const root = el('fieldset', {class: 'series'}, el('legend', {}, 'Series', removal),
    ...rootsOf([scheme, modulation, label]),
    fold('Options', [options.root], anyGiven(options.inputs())),
    fold('Roles', [roles.root], anyGiven(roles.inputs)),
    fold('Other settings', rootsOf(others), anyGiven(others)));
  function inputs() {
    const own = options.inputs();
    /** @type {HTMLElement} */ (options.root.parentElement).hidden = !own.length;
    return [scheme, modulation, label, ...roles.inputs, ...others, ...own];
  }
  return {root, inputs, removal, read: () => compose(inputs())};
}
