// The API's documents, as far as the dashboard reads them. See docs/api.md.

declare const Chart: any;

type Json = any;
type ById<T> = Record<string, T>;

interface Resolved {
  power_split: number;
  coding_vectors: number[][][] | null;
  options: Record<string, Json>;
  [key: string]: Json;
}

interface Diagnosis {
  code: string;
  node: number | null;
  link: string | null;
  detail: string;
  advice: string;
}

type Access = 'read' | 'full';

interface PendingRestore {
  campaign: string;
  setting: string;
  node: number | null;
  value: Json;
  reason: string | null;
}

interface Status {
  node: number;
  role: string;
  state: string;
  reason: string;
  generation: number;
  version: string;
  origin: string | null;
  stopped: boolean;
  counting: boolean;
  duty_cycle?: number;
  max_duty_cycle?: number;
  reserved: string;
  epoch: {term: number; timekeeper: number; round: number} | null;
  resolved: Resolved | null;
  diagnoses?: Diagnosis[];
  pending_restore?: PendingRestore[];
  warnings: string[];
}

interface Network {
  scheme: string;
  roles: ById<string>;
  [key: string]: Json;
}

interface Channel {
  snr_db: number;
  fading: string;
  links?: ById<{gain_db?: number; cut?: boolean; [key: string]: Json}>;
  [key: string]: Json;
}

interface Rate {
  bits: number;
  bit_errors: number;
  ber: number | null;
  ber_low: number | null;
  ber_high: number | null;
}

interface Tally extends Rate {
  packets: number;
  packet_errors: number;
  spoilt_bit_errors: number;
  ber_excluding_faults: number | null;
}

interface LinkCounters {
  bursts: number;
  tracked: boolean;
  rx_snr_db: number | null;
  recent_snr_db: number | null;
  evm_db?: number | null;
  carrier_offset_hz: number | null;
  clock_offset_ppm: number | null;
}

interface Counters {
  generation: number;
  stage: string;
  origin: string | null;
  rounds: number;
  frozen: boolean;
  elapsed_s: number;
  total: Tally;
  sources: ById<Tally>;
  links: ById<LinkCounters>;
  radio: Record<string, number>;
  feedback?: Record<string, number> & {chosen: ById<number>};
  traffic?: Record<string, number> & {goodput_bps: number | null};
}

interface Peer {
  reachable: boolean;
  url?: string;
  detail?: string;
  status?: Status;
  counters?: Counters;
  window?: Counters;
}

interface Baseline extends Rate {
  scheme: string;
  note: string;
}

interface Outcomes {
  complete: boolean;
  nodes: ById<{ok: boolean; detail?: string; stopped?: boolean}>;
}

interface Verdict {
  diversity: number;
  product_distance: number | null;
  distance_is_bound: boolean;
  warnings: string[];
  network: Network;
  resolved: Resolved;
}

interface Setting {
  key: string;
  type: string;
  min?: number;
  max?: number;
  choices?: string[];
  default?: Json;
  derived?: string;
  help?: string;
}

interface Scheme {
  name: string;
  title: string;
  summary: string;
  sources: {min: number; max: number};
  relays: {min: number; max: number};
  modulations: string[];
  has_power_split: boolean;
  has_coding_vectors: boolean;
  has_offer: boolean;
  options: Setting[];
}

interface Catalogue {
  schemes: Scheme[];
  settings: {network: Setting[]; channel: Setting[]};
}

/** A part of the page. `update` is called whenever the store changes, if the part is in view. */
interface View {
  root: HTMLElement;
  update(): void;
}

interface CampaignSummary {
  id: string;
  node: number;
  name: string;
  state: string;
  reason: string;
  created: string;
  point_count: number;
  points_finished: number;
  progress?: {
    point: number | null;
    activity: string;
    time_left_s: number | null;
    counted: Tally | null;
  };
}

/** Its counts are there once its state is "done". */
interface CampaignPoint extends Rate {
  series: string;
  value: Json;
  state: string;
  reason?: string;
  origin?: string;
  flags?: string[];
  measured_snr_db?: number | null;
  packets: number;
  packet_errors: number;
  per_low?: number | null;
  per_high?: number | null;
  settings: {network: Network; channel: Channel | null};
  conditions?: string;
  resolved?: Resolved;
  prediction?: Rate & {per: number | null};
}

interface Fit {
  diversity: number;
  margin: number;
  predicted: number | null;
  from: number;
  to: number;
}

interface CampaignRequest {
  axis: {setting: string; values?: Json[]; offset?: number};
  series: {name: string; [key: string]: Json}[];
  [key: string]: Json;
}

interface Campaign extends CampaignSummary {
  request: CampaignRequest;
  version: string;
  warnings?: string[];
  before: {network: Network; channel: Channel | null};
  radios: ById<Json>;
  series: {name: string; fit: Fit | null}[];
  points: CampaignPoint[];
}

interface Slot {
  phase: number;
  carries?: 'packets' | 'feedback' | 'downlink';
  candidates?: number[];
  senders: number[];
  listeners: number[];
  start_s: number;
  duration_s: number;
}

interface Signal {
  node: number;
  generation: number;
  frequency_hz: number;
  bandwidth_hz: number;
  level_dbfs: number | null;
  peak_dbfs: number | null;
  noise_dbfs: number | null;
  spectrum: {first_hz: number; step_hz: number; dbfs_per_hz: number[]} | null;
  round: {
    duration_s: number; lead_in_s: number; lag_rounds: number; payload_share: number; slots: Slot[];
  };
  heard: {slot: number; symbols: number[][]}[];
}

interface Radio {
  sample_rate_hz: number | null;
  level_dbfs: number | null;
  peak_dbfs: number | null;
  limits: {allow_transmit: boolean; bands_hz?: number[][]; max_tx_gain_db: number | null;
    max_duty_cycle: number};
  device: Record<string, Json> | null;
  [key: string]: Json;
}

interface Recording {
  id: string;
  state: string;
  detail: string;
  description: string;
  samples: number;
  sample_rate_hz: number;
  duration_s: number;
  bytes: number;
}

interface PacketLog {
  id: string;
  state: string;
  detail: string;
  description: string;
  scheme: string | null;
  rounds: number | null;
  packets: number | null;
  dropped_packets: number | null;
  bytes: number;
}
