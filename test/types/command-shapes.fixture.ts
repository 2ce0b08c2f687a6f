import { COMPILER_OPTIONS, type Files } from './command-app.js';

/** An app with one method for each kind of type. */
export const SHAPES: Files = {
  'tsconfig.json': { compilerOptions: { ...COMPILER_OPTIONS, types: ['node'] }, include: ['src'] },
  'src/carts.ts': 'export interface Item { quantity: number }',
  'src/orders.ts': `
    export interface Item { sku: string }
    export enum Status { Open = 'open', Done = 'done' }
    export const enum Level { Low = -1, High = 10 }
    export enum Only { One = 'one' }
    export interface Order { id: number; status: Status; note?: string; closed: Date | null }
    export interface Page<T> { items: T[]; total: number }
    export type Outcome<T> = { ok: true; value: T } | { ok: false };
    export type Shape = { kind: 'square'; side: number } | { kind: 'circle'; radius: number };
    export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };
    export interface Tree { children: Tree[] }
    export type Side = 'sell' | 'buy';
    export type OrderId = number & { readonly brand: unique symbol };
    export type DeepPartial<T> = { [K in keyof T]?: DeepPartial<T[K]> };`,
  'src/plain.rpc.ts': `
    import { RpcError, RpcHandler } from 'nestjs-jsonrpc';
    import type { Observable } from 'rxjs';
    import { z } from 'zod';
    import type { Item as CartItem } from './carts.js';
    import type { DeepPartial, Item, Json, Level, Only, Order, OrderId, Outcome, Page, Shape, Side, Status, Tree } from './orders.js';
    const signUp = z.object({ name: z.string(), age: z.number().optional(), role: z.enum(['b', 'a']) });
    type SignUp = z.infer<typeof signUp>;
    class Gone extends RpcError {}
    interface Account { balance: number; close(): void }
    @RpcHandler({ expose: 'all' })
    export class PlainRpc {
      primitives(a: string, b: number, c: boolean, d: bigint, e: null): void {}
      builtIns(a: Date, b: Uint8Array, c: Buffer, d: ReadonlySet<string>, e: Map<Side, Date>, f: Date | string) {}
      anything(a: any, b: unknown, c: {}, d: object) {}
      optionals(a: string | undefined, b = 5, c?: Side, ...d: number[]) {}
      destructured(this: PlainRpc, { id }: { id: number }) {}
      enums(a: Status, b: Level, c: Status | null, d: Status | 'all', e: Status.Open, f: Only, g: 2 | 'x' | true) {}
      generics(a: Page<Order>, b: Page<string[]>, c: Outcome<Order>, d: Page<SignUp>) {}
      namesakes(a: Item, b: CartItem) {}
      unions(a: Shape, b: Shape & { kind: 'circle' }, c: (string | undefined)[]) {}
      intersections(a: Item & { price: number }, b: OrderId, c: string & { brand: 'x' }) {}
      tuples(a: [string, number?], b: readonly [first: Date, ...more: boolean[]], c: [...string[], number]) {}
      records(a: Record<string, number>, b: Record<Side, Date>, c: { id: 1; [key: string]: number }, d: Record<number, string>) {}
      recursive(a: Json, b: Tree, c: DeepPartial<{ self: Tree }>) {}
      mapped(a: Pick<Order, 'status' | 'id'>, b: Omit<Order, 'id' | 'closed'>, c: Partial<Item>) {}
      zod(a: SignUp) {}
      packageObjects(a: URL | URL[] | string, b: Buffer | string) {}
      templates(a: \`user.\${number}\`, b: \`\${string}-\${string}::\${string}!\`) {}
      constrained<T extends Item>(a: T): T { return a; }
      async inferred(id: number) { return id ? { found: true as const, at: new Date() } : { found: false as const }; }
      async refused(): Promise<Order | Gone | undefined> { return undefined; }
      observed(): Promise<Observable<Side>> { return null!; }
      account(): Account { return null!; }
    }`,
  'src/classes.rpc.ts': `
    import { IntersectionType, OmitType, PartialType } from '@nestjs/mapped-types';
    import { PickType } from '@nestjs/swagger';
    import { Exclude, Expose } from 'class-transformer';
    import { IsInt, IsString as Text, registerDecorator } from 'class-validator';
    import { RpcHandler } from 'nestjs-jsonrpc';
    function IsSku() {
      return (target: object, propertyName: string) => registerDecorator({ target: target.constructor, propertyName, validator: { validate: () => true } });
    }
    class Stamped { created: Date }
    class User extends Stamped {
      static count = 0;
      #pin = 1;
      private salt: string;
      protected hash: string;
      name: string;
      role = 'guest';
      @Exclude() internal: string;
      @Exclude({ toPlainOnly: true }) password: string;
      @Exclude({ toClassOnly: true }) id: number;
      @Expose() get label(): string { return ''; }
      get hidden(): string { return ''; }
      greet = () => '';
      save(): void {}
    }
    @Exclude() class Card { @Expose() last: string; number: string }
    class Money { cents: number; toJSON() { return ''; } }
    class Line { @IsSku() sku: string; @IsInt() count: number; note: string; format: () => string }
    class Named { @Text() name: string }
    class LinePatch extends PartialType(OmitType(Line, ['count'] as const)) {}
    class LineCount extends PickType(Line, ['count'] as const) {}
    class NamedCount extends IntersectionType(Named, LineCount) {}
    @RpcHandler({ expose: 'all' })
    export class ClassesRpc {
      user(user: User): User { return user; }
      card(card: Card): Card { return card; }
      money(money: Money): Money { return money; }
      lines(a: Line[], b: LinePatch, c: LineCount, d: NamedCount) {}
    }`,
  'src/entities.rpc.ts': `
    import { Collection, Entity, OneToMany, type Opt, PrimaryKey, Property, type Ref } from '@mikro-orm/core';
    import { RpcHandler } from 'nestjs-jsonrpc';
    import { BaseEntity, Column, type Relation } from 'typeorm';
    @Entity() class Book { @PrimaryKey() id: number; title: string; author: Ref<Author> }
    @Entity() class Author {
      @PrimaryKey() id: number;
      @Property() born: Date & Opt;
      @OneToMany(() => Book, 'author') books = new Collection<Book>(this);
    }
    class Photo extends BaseEntity { @Column() url: string; original: Relation<Photo> | null }
    @RpcHandler({ expose: 'all' })
    export class EntitiesRpc {
      author(): Author { return null!; }
      photo(): Photo { return null!; }
    }`,
  'src/tags.rpc.ts': `
    import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
    import type { Page } from './orders.js';
    /** An address. @format email */
    type Email = string;
    /** @pattern ^\\+\\d+@?$ */
    type Phone = string;
    /** @minimum 1 */
    type Count = number | undefined;
    type Nullable<T> = T | null;
    /**
     * Someone to write to. See {@link Email} and \`@minimum\`.
     * @deprecated Use another.
     */
    interface Contact {
      /** Where to write. */
      email: Email;
      /** @maxLength 20 */
      short?: Email;
      /** @minItems 1 @maxLength 5 */
      tags: string[]; /** @minimum 1 */
      phone: Phone;
      /** @deprecated */
      '__proto__': 'it\\'s */ \${x}\\n\\u2028</script>';
    }
    interface Mailing extends Page<Email> {}
    @RpcHandler()
    export class TagsRpc {
      @RpcMethod() aliases(a: Email[], b: Email | Phone | null, c: Email | 'none', d: Email | string, e: Record<string, Email>, f: [Email], g: Count) {}
      @RpcMethod() carried(a: Page<Email>, b: Page<string>, c: Nullable<Email>, d: Pick<Contact, 'email'>, e: Contact['email'], f: Mailing): Promise<Email> { return null!; }
      /**
       * Sends a letter.
       *
       * It may take a day.
       * @param to - Who gets it.
       * @param {number} copies How many. @maximum 3
       * @returns Its number.
       * @deprecated
       */
      @RpcMethod()
      send(to: Contact, /** @integer @minimum 1 */ copies: number, /** The text. */ text: string): number { return 1; }
    }`,
};
