// The campaigns that the nodes keep, as they are now.

import {Polled} from '../poll.js';
import {nodeIds, onNode, ownId, runningCampaign} from '../store.js';
import {keyOf, pathOf} from './address.js';

/** @typedef {import('./address.js').Address} Address */
/** @typedef {{campaigns: CampaignSummary[], shipped: ById<CampaignRequest>}} Listing */

const LIST_MS = 3000;
const RUNNING_MS = 700;
/** A campaign can take 1 MiB. One that has ended is also read when its summary changes. */
const ENDED_MS = 15000;

/** @param {unknown[]} a @param {unknown[]} b */
export const sameItems = (a, b) => a.length === b.length && a.every((item, k) => item === b[k]);

export class Archive {
  /** @type {Map<string, Polled<Listing>>} by node */
  listings = new Map();
  /** @type {Map<string, {polled: Polled<Campaign>, summary: string}>} by keyOf() */
  documents = new Map();
  /** @type {CampaignSummary[]} of every node that answers, newest first */
  summaries = [];
  /** @type {(Listing | null)[]} */
  merged = [];
  /** @type {string | undefined} */
  busyNode;

  /** Call at each update of the page. */
  followListings() {
    const busyNode = runningCampaign()?.node;
    if (busyNode !== this.busyNode) this.renew(busyNode, this.busyNode);
    this.busyNode = busyNode;
    this.listings = new Map([...new Set([ownId(), ...nodeIds()])].map((node) => (
      [node, this.listings.get(node) ?? new Polled()])));
    this.listings.forEach((polled, node) => polled.follow(onNode(node, '/campaigns'), LIST_MS));
    const listings = [...this.listings.values()].map(({value}) => value);
    if (sameItems(listings, this.merged)) return;
    this.merged = listings;
    // A campaign names the node that ran it, whose id may have changed since.
    this.summaries = [...this.listings]
      .flatMap(([node, {value}]) => (value?.campaigns ?? []).map((it) => ({...it, node: +node})))
      .sort((a, b) => Number(a.created < b.created) - Number(a.created > b.created));
  }

  /**
   * Call at each update of the page.
   * @param {Address[]} addresses
   */
  follow(addresses) {
    this.documents = new Map(addresses.map((address) => {
      const listed = this.listings.get(String(address.node))?.value?.campaigns
        .find(({id}) => id === address.id);
      const summary = JSON.stringify({...listed, progress: undefined});
      const {polled, summary: before} = this.documents.get(keyOf(address)) ??
        {polled: new Polled(), summary};
      if (summary !== before) polled.renew();
      const restMs = listed && !polled.problem ? ENDED_MS : LIST_MS;
      polled.follow(pathOf(address), listed?.progress ? RUNNING_MS : restMs);
      if (polled.value) polled.value.node = Number(address.node);
      return [keyOf(address), {polled, summary}];
    }));
    return [...this.documents.values()].map(({polled}) => polled);
  }

  /** @param {(string | number | undefined)[]} nodes whose campaigns have changed */
  renew(...nodes) {
    for (const node of nodes) this.listings.get(String(node))?.renew();
  }

  shipped() {
    return this.listings.get(ownId())?.value?.shipped ?? {};
  }

  /** Whether every node has given its list or failed to. */
  isComplete() {
    return [...this.listings.values()].every(({value, problem}) => value || problem);
  }

  /** @returns {[string, string][]} each node whose campaigns are missing, and why */
  gaps() {
    return [...this.listings].flatMap(([node, {problem}]) => (problem ? [[node, problem]] : []));
  }
}
