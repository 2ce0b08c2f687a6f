import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { median } from './statistics.js';

const HANDLERS = 100;

/** The seconds that `nestjs-jsonrpc types` takes for 1,000 methods in 100 handlers, each with types of its own. */
export function typesCommandTime(rounds: number): number {
  const folder = writeProject();
  const command = fileURLToPath(new URL('cli/main.js', import.meta.resolve('nestjs-jsonrpc')));
  const times = Array.from({ length: rounds }, () => {
    rmSync(join(folder, 'src/rpc-types.ts'), { force: true });
    const start = performance.now();
    execFileSync(process.execPath, [command, 'types'], { cwd: folder, stdio: 'inherit' });
    return (performance.now() - start) / 1000;
  });
  return median(times);
}

function writeProject(): string {
  const folder = fileURLToPath(new URL('types-project', import.meta.url));
  const compilerOptions = {
    module: 'nodenext',
    target: 'es2023',
    types: ['node'],
    strict: true,
    experimentalDecorators: true,
    skipLibCheck: true,
  };
  mkdirSync(join(folder, 'src'), { recursive: true });
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['src'] }));
  writeFileSync(join(folder, 'src/page.ts'), 'export interface Page<Item> { items: Item[]; next: string | null }');
  for (let index = 0; index < HANDLERS; index++)
    writeFileSync(join(folder, `src/orders-${index}.ts`), handlerSource(index));
  return folder;
}

function handlerSource(n: number): string {
  return `
    import { PartialType } from '@nestjs/mapped-types';
    import { IsInt, IsString } from 'class-validator';
    import { RpcHandler, RpcMethod, RpcSubscription } from 'nestjs-jsonrpc';
    import type { Observable } from 'rxjs';
    import { z } from 'zod';
    import type { Page } from './page.js';

    /** @format email */
    type Email = string;
    enum Status${n} { Open = 'open', Paid = 'paid', Sent = 'sent' }
    class Line${n} { @IsString() sku!: string; @IsInt() count!: number }
    class LinePatch${n} extends PartialType(Line${n}) {}
    interface Order${n} { id: number; status: Status${n}; lines: Line${n}[]; placed: Date; contact?: Email; parent?: Order${n} }
    type Change${n} = { kind: 'added'; order: Order${n} } | { kind: 'removed'; id: number };
    const filter = z.object({ text: z.string().optional(), after: z.date(), sort: z.enum(['id', 'placed']) });

    @RpcHandler('orders${n}')
    export abstract class Orders${n}Rpc {
      protected abstract orders: Order${n}[];
      protected abstract changes: Observable<Change${n}>;
      /** Finds an order. */
      @RpcMethod() async find(/** @minimum 1 */ id: number): Promise<Order${n} | undefined> { return this.orders[id]; }
      @RpcMethod() list(by: z.infer<typeof filter>): Page<Order${n}> { return { items: this.orders, next: null }; }
      @RpcMethod() create(order: Omit<Order${n}, 'id' | 'placed'>): number { return 1; }
      @RpcMethod() update(id: number, patch: Partial<Order${n}>): void {}
      @RpcMethod() addLines(id: number, lines: Line${n}[]): void {}
      @RpcMethod() patchLine(id: number, patch: LinePatch${n}): void {}
      @RpcMethod() count(): Record<Status${n}, number> { return { open: 0, paid: 0, sent: 0 }; }
      @RpcMethod() async summaries(limit = 10) { return this.orders.map(({ id, lines }) => ({ id, size: lines.length })); }
      @RpcMethod() notify(to: Email[], range: [Date, Date]) { return { sent: to.length, range }; }
      @RpcSubscription() watch(status?: Status${n}) { return this.changes; }
    }`;
}
