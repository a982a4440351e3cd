// One link of the emulated channel: its gain, its cut, and where its fading differs.

import {el, rebuild} from '../dom.js';
import {emulatedChannel, entryKeys, patchLinks} from '../emulation.js';
import {nodeIds, publish, roleOf} from '../store.js';
import {choiceField, frame, named, textField} from './field.js';
import {Form} from './form.js';

const MODEL = [
  'fading', 'hold_rounds', 'k_factor_db', 'nakagami_m', 'doppler_per_symbol', 'doppler_hz', 'taps',
  'delay_s',
];
/** @type {Setting} */
const GAIN = {
  key: 'gain_db', type: 'number', help: 'The link’s mean gain. A cut leaves it as it is.',
  derived: 'from the positions, or else 0 to the destination and the inter-node gain elsewhere',
};

/** @returns {[string, string][]} each link's key in the channel, and its name */
function links() {
  const ids = nodeIds().filter((id) => roleOf(id) !== 'idle');
  return ids.flatMap((a, index) => ids.slice(index + 1).flatMap((b) => {
    const keys = entryKeys(a, b);
    /** @param {string} key @returns {[string, string]} */
    const option = (key) => [key, (keys.length === 2 ? key.replace('-', ' → ') : `${a} ↔ ${b}`) +
      (keys.length ? ' (set)' : '')];
    return (keys.length ? keys : [`${a}-${b}`]).map(option);
  }));
}

/**
 * @param {() => Setting[]} settings those of the channel
 * @param {(edits: Json) => Json} asMergePatch
 * @returns {View}
 */
export function createLinkForm(settings, asMergePatch) {
  const select = el('select', {name: 'link'});
  const entry = () => emulatedChannel()?.links?.[select.value];
  const form = new Form({
    prefix: /^(network\.bench_)?channel\.links\.\d+-\d+\./,
    current: (key) => entry()?.[key] ?? (key === 'cut' ? false : null),
    fallback: (key) => emulatedChannel()?.[key],
    apply: (edits) => patchLinks({[select.value]: asMergePatch(edits)}),
    immediate: true,
  });
  const note = el('p', {class: 'help'}, 'An empty field follows the channel.');
  const root = el('details', {id: 'link-settings', ontoggle: () => publish()},
    el('summary', {}, 'One link'), frame('Link', select, () => {}).root, note, form.root);
  select.addEventListener('change', () => form.discard());

  /** @param {Setting} setting */
  function add(setting) {
    const {key, choices} = setting;
    const field = !choices ? textField(setting) :
      choiceField(setting, () => [[null, 'as the channel'], ...named(choices)]);
    field.root.querySelector('[name]')?.setAttribute('name', `link_${key}`);
    return form.add(key, field);
  }

  function update() {
    if (!root.open) return;
    const listed = links();
    const [a, b] = select.value.split('-');
    rebuild(select, listed, () => listed.map(([value, name]) => el('option', {value}, name)));
    const kept = [`${a}-${b}`, `${b}-${a}`].find((key) => listed.some(([each]) => each === key));
    if (kept && select.value !== kept) select.value = kept;
    rebuild(form.root, settings(), () => [
      add(GAIN),
      form.add('cut', choiceField({key: 'link_cut', label: 'Cut'},
        () => [[false, 'no'], [true, 'yes']])),
      ...settings().filter(({key}) => MODEL.includes(key)).map(add), form.footer,
    ]);
    form.update();
  }
  return {root, update};
}
