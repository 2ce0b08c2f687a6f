import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { LineDto } from '../line.dto.js';
import { Address, type Filter, type OrderId, Paging } from '../model.js';
import { received } from '../received.js';
import { type Direction, Priority, Status } from '../status.js';
import { StoreRpc } from '../store.rpc.js';

@RpcHandler('orders')
export class OrdersRpc extends StoreRpc<Filter> {
  /** Finds orders. */
  @RpcMethod()
  find(filter: Filter, direction?: Direction, take = 10): string {
    return received(filter, direction, take);
  }

  @RpcMethod()
  mark(status: Status, priority?: Priority): string {
    return received(status, priority);
  }

  @RpcMethod()
  since(from: Date, until: Date | null): string {
    return received(from, until);
  }

  @RpcMethod()
  create(lines: LineDto[]): string {
    return received(
      lines,
      lines.every((line) => line instanceof LineDto),
    );
  }

  @RpcMethod()
  add(line: LineDto): string {
    return received(line, line instanceof LineDto);
  }

  @RpcMethod()
  ship(address: Address): string {
    return received(address);
  }

  /** Compilers disagree on the metadata of each of these. */
  @RpcMethod()
  amend(
    id: OrderId,
    status: Status | null,
    line: LineDto | null,
    note: string | undefined,
    at?: readonly [number, number],
  ): string {
    return received(id, status, line, note, at);
  }

  @RpcMethod()
  list(paging: Paging): string {
    return received(paging, paging instanceof Paging);
  }

  @RpcMethod()
  tag(id: number, ...tags: string[]): string {
    return received(id, tags);
  }
}
