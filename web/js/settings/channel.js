// The emulated channel. Each change takes effect as it is made.

import {button, el, panel, rebuild, setText} from '../dom.js';
import {emulatedChannel, onBench, patchBench, patchChannel} from '../emulation.js';
import {createMessage} from '../message.js';
import {store} from '../store.js';
import {settingField, textField} from './field.js';
import {Form} from './form.js';
import {createLinkForm} from './link.js';

/** @type {Record<string, {min: number, max: number, step: number}>} */
const SLIDERS = {
  snr_db: {min: 0, max: 40, step: 0.5},
  inter_node_gain_db: {min: -10, max: 30, step: 0.1},
};
const FIRST = ['snr_db', 'inter_node_gain_db', 'fading'];
const NOT_HERE = ['links', 'trace', 'residual_offset_per_symbol'];
const NOT_ON_A_BENCH = ['delay_s', 'carrier_offset_ppm', 'clock_offset_ppm'];
const EXCLUSIVE = [['k_factor_db', 'nakagami_m'], ['doppler_per_symbol', 'doppler_hz']];

const settings = () => (store.catalogue?.settings.channel ?? []).filter(({key}) => (
  !NOT_HERE.includes(key) && !(onBench() && NOT_ON_A_BENCH.includes(key))));

/** @param {string} key */
const fallback = (key) => settings().find((setting) => setting.key === key)?.default;

/**
 * A value replaces the one that excludes it. The typed positions replace all of the old ones.
 * @param {Json} edits
 */
function asMergePatch(edits) {
  const patch = {...edits};
  for (const [one, other] of EXCLUSIVE) {
    if (edits[one] != null) patch[other] ??= null;
    if (edits[other] != null) patch[one] ??= null;
  }
  if (edits.positions_m?.constructor === Object) {
    const old = Object.keys(emulatedChannel()?.positions_m ?? {}).map((node) => [node, null]);
    patch.positions_m = {...Object.fromEntries(old), ...edits.positions_m};
  }
  return patch;
}

function benchNote() {
  if (onBench()) return 'The daemons add this fading and noise to their own samples.';
  return store.channel ? '' : 'A bench has no fading, so it shows no diversity gain. ' +
    'The daemons can add fading and noise to their own samples.';
}

/** @returns {View} */
export function createChannelForm() {
  const form = new Form({
    prefix: /^(network\.bench_)?channel\./,
    current: (key) => emulatedChannel()?.[key] ?? fallback(key),
    fallback,
    apply: (edits) => patchChannel(asMergePatch(edits)),
    immediate: true,
  });
  const message = createMessage();
  const note = el('p', {class: 'help'});
  const bench = button('', () => message.attempt(patchBench(onBench() ? null : {})), {id: 'bench'});
  const link = createLinkForm(settings, asMergePatch);
  const root = panel({title: 'Emulated channel', id: 'channel', tools: [bench]},
    message.root, note, form.root, link.root);

  /** @param {boolean} first */
  const fields = (first) => settings().filter(({key}) => FIRST.includes(key) === first)
    .map((setting) => form.add(setting.key, setting.key in SLIDERS ?
      textField(setting, SLIDERS[setting.key]) : settingField(setting)));

  function update() {
    root.hidden = !store.network && !store.channel;
    form.root.hidden = link.root.hidden = !emulatedChannel();
    bench.hidden = Boolean(store.channel) && !onBench();
    setText(bench, onBench() ? 'Turn off' : 'Turn on');
    setText(note, benchNote());
    rebuild(form.root, settings(), () => [
      ...fields(true), el('details', {}, el('summary', {}, 'More'), ...fields(false)), form.footer,
    ]);
    form.update();
    link.update();
  }
  return {root, update};
}
