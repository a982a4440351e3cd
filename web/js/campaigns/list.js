// Every node's campaigns in one list. A tick overlays a campaign on the one that is shown.

import {button, el, panel, rebuild, setAttributes, setText} from '../dom.js';
import * as format from '../format.js';
import {publish} from '../store.js';
import {choose, hashOf, keyOf, nameOf} from './address.js';

/** @typedef {import('./address.js').Address} Address */

const AT_A_TIME = 50;
const WHEN = new Intl.DateTimeFormat([], {dateStyle: 'medium', timeStyle: 'short'});

/** @param {[string, string][]} gaps */
function gapText(gaps) {
  if (!gaps.length) return '';
  const nodes = format.nodeList(gaps.map(([node]) => node));
  return `The campaigns of ${nodes} are not listed: ${gaps[0][1]}${gaps[1] ? ', and so on' : ''}.`;
}

export function createList() {
  /** @type {Address[]} */
  let chosen = [];
  let limit = AT_A_TIME;
  const gaps = el('p', {class: 'warning'});
  const list = el('ul', {class: 'choices'});
  const more = button('Show older ones', () => {
    limit += AT_A_TIME;
    publish();
  });
  const root = panel({title: 'On all nodes', id: 'campaign-list',
    tools: [el('span', {class: 'help'}, 'Overlay')]}, gaps, list, more);

  /** @param {Address} address */
  function toggle(address) {
    const others = chosen.filter((each) => keyOf(each) !== keyOf(address));
    chosen = others.length < chosen.length ? others : [...chosen, address];
    choose(chosen);
  }

  /** @param {CampaignSummary} campaign */
  function entry(campaign) {
    const {id, node, name, created} = campaign;
    return el('li', {'data-campaign': keyOf(campaign)},
      el('a', {href: hashOf([campaign])}, el('span', {}, name), el('span', {class: 'state'}),
        el('span', {class: 'help'}, `Node ${node}, no. ${id} · ${WHEN.format(new Date(created))}`)),
      el('label', {class: 'tick'}, el('input', {
        type: 'checkbox', 'aria-label': `Overlay ${nameOf(campaign)}`,
        onchange: () => toggle(campaign),
      })));
  }

  /** @param {import('./archive.js').Archive} archive @param {Address[]} addresses */
  function show(archive, addresses) {
    chosen = addresses;
    const keys = chosen.map(keyOf);
    const listed = archive.summaries.filter((each, k) => k < limit || keys.includes(keyOf(each)));
    setText(gaps, gapText(archive.gaps()));
    root.hidden = !listed.length && !gaps.textContent;
    more.hidden = listed.length === archive.summaries.length;
    rebuild(list, listed.map((each) => keyOf(each) + each.created), () => listed.map(entry));
    listed.forEach((campaign, k) => {
      const [link, label] = list.children[k].children;
      const tick = /** @type {HTMLInputElement} */ (label.children[0]);
      const place = keys.indexOf(keyOf(campaign));
      setAttributes(link, {'aria-current': place === 0 && 'true'});
      setAttributes(link.children[1], {class: `state ${campaign.state}`});
      setText(link.children[1], campaign.state);
      setAttributes(tick, {disabled: place === 0});
      tick.checked = place >= 0;
    });
  }
  return {root, show};
}
