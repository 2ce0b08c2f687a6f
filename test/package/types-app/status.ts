export enum Status {
  Open = 'open',
  Paid = 'paid',
}

export enum Priority {
  Low,
  High,
}

export type Direction = 'asc' | 'desc';
