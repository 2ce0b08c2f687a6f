import type { Status } from './status.js';

export interface Filter {
  /** @minLength 2 */
  customer: string;
  status?: Status;
}

export interface Receipt {
  at: Date;
  cents: bigint;
}

/** A class with no rules. */
export class Address {
  city!: string;
  floor?: number;
}

export class Paging {
  size = 20;
}

export type OrderId = number & { brand: 'order' };
