// The virtual air's channel. A change here is cheap, so each takes effect as it is made.

import {request} from '../api.js';
import {el, panel, rebuild} from '../dom.js';
import {publish, store} from '../store.js';
import {settingField, textField} from './field.js';
import {Form} from './form.js';

/** @type {Record<string, {min: number, max: number, step: number}>} */
const SLIDERS = {
  snr_db: {min: 0, max: 40, step: 0.5},
  inter_node_gain_db: {min: -10, max: 30, step: 0.1},
};
const FIRST = ['snr_db', 'inter_node_gain_db', 'fading'];
const MORE = ['hold_rounds', 'doppler_per_symbol', 'taps', 'reciprocal'];

/** @returns {View} */
export function createChannelForm() {
  const settings = () => store.catalogue?.settings.channel ?? [];
  const form = new Form({
    name: 'channel',
    current: (key) => store.channel?.[key],
    fallback: (key) => settings().find((setting) => setting.key === key)?.default,
    apply: async (patch) => publish({channel: await request('PATCH', '/channel', patch)}),
  });
  // A change made while another is under way follows it.
  let queue = Promise.resolve();
  form.root.addEventListener('change', () => {
    queue = queue.then(() => form.submit());
  });
  const root = panel({title: 'Emulated channel', id: 'channel'}, form.root);

  /** @param {string[]} keys */
  const fields = (keys) => settings().filter(({key}) => keys.includes(key)).map((setting) => (
    form.add(setting.key, setting.key in SLIDERS ?
      textField(setting, SLIDERS[setting.key]) : settingField(setting))));

  function update() {
    root.hidden = !store.channel;
    if (root.hidden) return;
    rebuild(form.root, settings(), () => [
      ...fields(FIRST), el('details', {}, el('summary', {}, 'More'), ...fields(MORE)), form.error,
    ]);
    form.update();
  }
  return {root, update};
}
