import { Exclude, Expose, Transform } from 'class-transformer';
import { IsInt, IsOptional, IsString, Min } from 'class-validator';

export enum Status {
  Open = 'open',
  Paid = 'paid',
}

export enum Level {
  Low,
  High,
}

export interface Page<Item> {
  items: Item[];
  total: number;
}

/** What a customer has bought. */
export interface Order {
  id: number;
  status: Status;
  placedAt: Date;
  note?: string;
}

export interface Tree {
  name: string;
  children: Tree[];
}

export type Payment = { kind: 'card'; last4: string } | { kind: 'cash'; /** @minimum 1 */ cents: number };
export type Contact = { name: string } | { name: string; email: string };
export type Nested = { a: Nested | null; x?: 1 } | { a: Nested | null; y?: 1 } | { a: Nested | null; z?: 1 };

export interface Everything {
  when: Date;
  big: bigint;
  tags: Set<string>;
  prices: Map<string, bigint>;
  bytes: Uint8Array;
  pair: [string, Date?];
}

export class LineDto {
  @IsString() sku!: string;
  @IsOptional() @IsInt() @Min(1) count?: number;
}

export class GiftDto {
  @IsString() sku!: string;
  @IsString() message!: string;
}

export class Paging {
  page = 1;
  size?: number;
  private secret = 'kept';

  offset() {
    return `${(this.page - 1) * (this.size ?? 10)} ${this.secret}`;
  }
}

export class UserEntity {
  id = 1;
  first = 'Ada';
  #last = 'Lovelace';
  role = 'admin';
  @Exclude() passwordHash = 'hash';

  @Expose()
  get fullName() {
    return `${this.first} ${this.#last}`;
  }

  @Expose()
  get recoveryCode() {
    return 'code';
  }
}

export class PostEntity {
  id = 3;
  @Exclude() author = { name: 'Ada' };
  @Expose() @Transform(({ obj }) => obj.author.name) authorName?: string;

  @Expose()
  label() {
    return `by ${this.author.name}`;
  }
}

export class OrderQuery {
  page?: number;
  isPaid?: boolean;
  statuses?: Status[];
}

export class SearchDto extends LineDto {
  text!: string;
}

/** Keeps its values out of sight, as the documents of an ORM do. */
export class UserDocument {
  readonly #values = { id: 2, first: 'Grace', role: 'admin' };

  get id() {
    return this.#values.id;
  }

  get first() {
    return this.#values.first;
  }

  toJSON() {
    return { ...this.#values };
  }
}

export class Search {
  text?: string;
  size = 20;
  offset = -1;
  status: Status = Status.Open;
  isExact = false;
  after: string | null = null;
  tags: string[] = [];
  since = new Date();
}
