import { Controller, Get, Param, ParseIntPipe, Query } from '@nestjs/common';
import { PartialType } from '@nestjs/swagger';
import {
  RpcContract,
  RpcHandler,
  type RpcHandlerOf,
  RpcMethod,
  RpcParam,
  RpcParams,
  RpcPubSub,
  RpcSubscription,
} from 'nestjs-jsonrpc';
import { map, type Observable } from 'rxjs';
import { z } from 'zod';
import {
  type Contact,
  type Everything,
  type GiftDto,
  type Level,
  LineDto,
  type Nested,
  type Order,
  OrderQuery,
  PostEntity,
  SearchDto,
  type Page,
  Paging,
  type Search,
  type Payment,
  Status,
  type Tree,
  UserDocument,
  UserEntity,
} from './model.js';

/** The arguments of the last call. */
export const got: { args: unknown[] } = { args: [] };
const keep = (...args: unknown[]): void => void (got.args = args);

export class GiftBase extends PartialType(LineDto) {}
const Coupon = z.object({ code: z.string(), percent: z.number().optional() });

@RpcHandler()
export class ParamsRpc {
  @RpcMethod() ids(ids: number[]) {
    keep(ids);
  }
  @RpcMethod() lines(lines: LineDto[]) {
    keep(lines);
  }
  @RpcMethod() patches(patches: GiftBase[]) {
    keep(patches);
  }
  @RpcMethod() cart(cart: { owner: string; items: (LineDto | GiftDto)[] }) {
    keep(cart);
  }
  @RpcMethod() line(line: LineDto | null) {
    keep(line);
  }
  @RpcMethod() status(status: Status, level?: Level) {
    keep(status, level);
  }
  @RpcMethod() note(id: number, note?: string | null) {
    keep(id, note);
  }
  @RpcMethod() patch(patch: Partial<Pick<Order, 'status' | 'note'>>) {
    keep(patch);
  }
  @RpcMethod() pay(payment: Payment) {
    keep(payment);
  }
  @RpcMethod() contact(contact: Contact) {
    keep(contact);
  }
  @RpcMethod() nested(nested: Nested) {
    keep(nested);
  }
  @RpcMethod() filter(filter: { id?: number } | { name?: string }) {
    keep(filter);
  }
  @RpcMethod() point({ x, y }: { x: number; y: number }) {
    keep(x, y);
  }
  @RpcMethod() move(x: number, y: number) {
    keep(x, y);
  }
  @RpcMethod() tree(tree: Tree) {
    keep(tree);
  }
  @RpcMethod() counts(counts: Record<string, number>) {
    keep(counts);
  }
  @RpcMethod() either(value: Date | string | number) {
    keep(value);
  }
  @RpcMethod() coupon(coupon: z.infer<typeof Coupon>) {
    keep(coupon);
  }
  @RpcMethod() paging(paging: Paging) {
    keep(paging.offset());
  }
  @RpcMethod() searches(searches: Search[]) {
    keep(searches);
  }
  @RpcMethod() sum(...terms: number[]) {
    keep(...terms);
  }
  @RpcMethod() pairs(...pair: [string, number]) {
    keep(...pair);
  }
  @RpcMethod() whole(@RpcParams() filter: { userId: number; status?: Status; range?: { from: Date } }) {
    keep(filter);
  }
  @RpcMethod() explicit(@RpcParam({ schema: z.string().trim() }) text?: string) {
    keep(text);
  }
  @RpcMethod() piped(@RpcParam(ParseIntPipe) /** @maximum 9 */ digit: number) {
    keep(digit);
  }
  @RpcMethod() email(/** @format email @maxLength 20 */ address: string) {
    keep(address);
  }
  @RpcMethod({ name: 'find', overload: true }) byIds(key: number[]) {
    keep('ids', key);
  }
  @RpcMethod({ name: 'find', overload: true }) byOrder(key: Pick<Order, 'id'>) {
    keep('order', key);
  }
}

@Controller('orders')
@RpcHandler('rest')
export class OrdersController {
  @Get(':id')
  @RpcMethod()
  find(@Param('id') id: string, @Query('status') status?: Status) {
    keep(id, status);
  }

  @Get('of/:shop')
  @RpcMethod()
  list(@Param() path: { shop: number }, @Query() query: OrderQuery) {
    keep(path, query);
  }
}

export interface PublicUser {
  id: number;
  first: string;
}

@RpcContract({
  namespace: 'shop',
  methods: {
    watch: { subscription: true },
    mapped: { subscription: true },
    stamp: { params: [{ header: 'x-status' }] },
  },
})
export abstract class ShopApi {
  /**
   * Lists orders.
   *
   * The newest come first.
   * @param since The earliest day.
   */
  abstract list(since?: Date): Promise<Page<Order>>;
  abstract echo(value: Everything): Promise<Everything>;
  abstract maybe(): Promise<Date | undefined>;
  abstract user(): Promise<PublicUser>;
  abstract named(): Promise<PublicUser & { fullName: string }>;
  abstract document(): Promise<PublicUser[]>;
  abstract payment(): Promise<Payment | null>;
  abstract tree(): Promise<Tree>;
  abstract forget(): Promise<void>;
  abstract stamp(status: Status): Promise<Status>;
  abstract watch(): Observable<{ total: bigint }>;
  abstract mapped(): Observable<{ total: bigint }>;
}

export const ROW = Object.freeze({ id: 7, status: Status.Open, placedAt: new Date(0), margin: 0.4 });

@RpcHandler(ShopApi)
export class ShopRpc implements RpcHandlerOf<Omit<ShopApi, 'forget'>> {
  constructor(private readonly pubSub: RpcPubSub) {}

  @RpcMethod() async list(since?: Date) {
    return (keep(since), { items: [ROW], total: 1, sql: 'select' });
  }
  @RpcMethod() echo(value: Everything) {
    return (keep(value), value);
  }
  @RpcMethod() maybe() {
    return undefined;
  }
  @RpcMethod() user() {
    return new UserEntity();
  }
  @RpcMethod() named() {
    return new UserEntity();
  }
  @RpcMethod() document() {
    return [new UserDocument()];
  }
  @RpcMethod() payment() {
    return { kind: 'card' as const, last4: '4242', cents: 5, number: '4242424242424242' };
  }
  @RpcMethod() tree() {
    return { name: 'a', id: 1, children: [{ name: 'b', id: 2, children: [] }] };
  }
  @RpcMethod() forget() {
    return ROW;
  }
  @RpcMethod() stamp(status: Status) {
    return status;
  }
  @RpcSubscription() watch() {
    return this.pubSub.topic<{ total: bigint; secret: string }>('totals');
  }
  @RpcSubscription() mapped() {
    return this.watch().pipe(map((event) => ({ ...event })));
  }
}

abstract class CrudRpc<Row> {
  @RpcMethod() save(row: Row) {
    keep(row);
  }
}

@RpcHandler('trees')
export class TreesRpc extends CrudRpc<Tree> {}

@RpcHandler('loose')
export class LooseRpc {
  @RpcMethod() search(search: SearchDto) {
    keep(search);
  }
  @RpcMethod() post() {
    return new PostEntity();
  }
  @RpcMethod() raw(/** @format color */ color: string): any {
    return color;
  }
  @RpcMethod() wrong(): Order {
    return { id: 'seven' } as never;
  }
}
