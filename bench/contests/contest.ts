import type { HttpWork } from '../loads/http-work.js';
import type { LoadName } from '../loads/main.js';

/** A server, and the load that it gets: from `wrk`, or from a program of `loads/`. */
export type Entrant = { server: string } & ({ work: HttpWork } | { load: LoadName; detail?: string });

export interface Contest {
  id: string;
  title: string;
  unit: string;
  /** Less is better, so the ratio is the peer's figure over ours. */
  isTime?: boolean;
  /** A server reads the committed types file, which must be up to date. */
  usesTypesFile?: boolean;
  entrants: Record<string, Entrant>;
  /** Where several peers are named, the fastest counts. */
  ratios: [ours: string, peers: string | string[]][];
}

export const call = (id: number, method: string, params: unknown[]): object => ({ jsonrpc: '2.0', id, method, params });

export const result = (id: number, value: unknown): object => ({ jsonrpc: '2.0', id, result: value });
