// The settings of a series that belong to its scheme: the power split, and the scheme's options.

import {el, fill} from '../dom.js';
import * as format from '../format.js';
import {valueAt} from '../settings/form.js';
import {store} from '../store.js';
import {rootsOf, settingInput, take} from './draft.js';

/** @typedef {import('./draft.js').Input} Input */

/** @param {Scheme | undefined} scheme @returns {[string, Setting][]} by path in the network */
function settingsOf(scheme) {
  const split = store.catalogue?.settings.network.filter(({key}) => (
    key === 'power_split' && scheme?.has_power_split));
  return [...split ?? [], ...scheme?.options ?? []].map((setting) => (
    [split?.includes(setting) ? setting.key : `options.${setting.key}`, setting]));
}

/**
 * Each scheme that was chosen keeps its controls, but only the present one's are read.
 * @param {Json} series from which the first scheme's settings are taken
 * @param {() => string | undefined} schemeName @param {() => Network | null | undefined} base
 */
export function createOptions(series, schemeName, base) {
  /** @param {string | undefined} name @param {Json} given @returns {Input[]} */
  function build(name, given) {
    const scheme = store.catalogue?.schemes.find((each) => each.name === name);
    return settingsOf(scheme).map(([path, setting]) => {
      // A change of scheme resets these.
      const fallback = () => (
        (base()?.scheme === name ? valueAt(base(), path) : null) ?? setting.default ??
        (setting.derived && 'automatic'));
      const unit = format.unitOf(setting.key);
      return settingInput(`network.${path}`, setting, take(given, `network.${path}`), {
        label: format.label(setting.key) + (unit ? ` (${unit})` : ''),
        name: `series-${setting.key}`, fallback});
    });
  }

  const root = el('div');
  const built = new Map([[schemeName(), build(schemeName(), series)]]);
  /** @type {Input[] | null} */
  let shown = null;

  function inputs() {
    const own = built.get(schemeName()) ?? build(schemeName(), {});
    built.set(schemeName(), own);
    if (own !== shown) fill(root, ...rootsOf(shown = own));
    return own;
  }
  return {root, inputs};
}
