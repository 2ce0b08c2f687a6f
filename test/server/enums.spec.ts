import { Controller, Get, Param, Query, ValidationPipe } from '@nestjs/common';
import { IsEnum } from 'class-validator';
import { RpcHandler, RpcMethod, RpcParam } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/apps.js';
import { faults } from '../support/enhancers.js';
import { Level, Mixed, Period, Size, Status } from './fixtures/enums.js';
import { shareApp, startFailure } from './suite.js';

class Alarm {
  @IsEnum(Level) level!: Level;
}

// Vitest puts an imported enum itself in the metadata, as SWC does.
@Controller()
@RpcHandler()
class Enums {
  @RpcMethod()
  all(status: Status, level: Level, mixed: Mixed, size: Size) {
    return [status, level, mixed, size];
  }

  @RpcMethod({ result: [Status] })
  list(@RpcParam({ type: [Status] }) statuses: Status[]) {
    return statuses;
  }

  @RpcMethod({ result: Level })
  echo(@RpcParam({ type: Object }) value: unknown) {
    return value;
  }

  @RpcMethod()
  rest(...levels: Level[]) {
    return levels;
  }

  @Get(':level')
  @RpcMethod()
  route(@Param('level') level: Level, @Query('status') status?: Status) {
    return [level, status];
  }

  @RpcMethod()
  alarm(alarm: Alarm) {
    return alarm.level;
  }

  @RpcMethod()
  report(period: Period) {
    return period;
  }

  @RpcMethod({ name: 'find', overload: true })
  byStatus(key: Status) {
    return 'status';
  }

  @RpcMethod({ name: 'find', overload: true })
  byLevel(key: Level) {
    return 'level';
  }
}
// Vitest does not compile a decorator on a rest parameter.
RpcParam({ type: [Level] })(Enums.prototype, 'rest', 0);

describe.each([
  ['no pipe', []],
  ['a ValidationPipe', [new ValidationPipe()]],
  ['a ValidationPipe that transforms', [new ValidationPipe({ transform: true, whitelist: true })]],
])('an enum, under %s', (_, pipes) => {
  const app = shareApp({
    controllers: [Enums],
    rpc: { validateResults: true },
    configure: (nest) => nest.useGlobalPipes(...pipes),
  });

  it('takes its members', async () => {
    expect(await app.result('all', ['paid', -1, 0, 's'])).toEqual(['paid', -1, 0, 's']);
    expect(await app.result('all', ['open', 0, 'all', 'l'])).toEqual(['open', 0, 'all', 'l']);
  });

  it('refuses other values, and the names of its members', async () => {
    expect(await app.pointers('all', ['Paid', 'Off', 'None', 'Small'])).toEqual(['/0', '/1', '/2', '/3']);
    expect(faults(await app.it.call('all', ['open', 2, 0, 's']))).toEqual([
      '/1: level must be one of the following values: -1, 0, 1',
    ]);
  });

  it('is checked in a list and in a rest parameter', async () => {
    expect(await app.result('list', [['open']])).toEqual(['open']);
    expect(await app.pointers('list', [['open', 'lost']])).toEqual(['/0/1']);
    expect(await app.result('rest', [0, 1])).toEqual([0, 1]);
    expect(await app.pointers('rest', [0, 'High'])).toEqual(['/1']);
  });

  it('is checked in what a route takes from its URL', async () => {
    expect(await app.result('route', { level: 1, status: 'paid' })).toEqual([1, 'paid']);
    expect(await app.result('route', { level: '0' })).toEqual([0, null]);
    expect(await app.pointers('route', { level: 7, status: 'lost' })).toEqual(['/level', '/status']);
  });

  it('is checked in a result', async () => {
    expect(await app.result('echo', [1])).toBe(1);
    expect((await app.error('echo', ['High'])).code).toBe(-32603);
  });

  it('chooses an overload by the kind of its values', async () => {
    expect([await app.result('find', ['open']), await app.result('find', [1])]).toEqual(['status', 'level']);
  });
});

describe('an enum', () => {
  it("does not pass by a member's name under @IsEnum", async () => {
    const app = await startApp({ controllers: [Enums] });
    expect((await app.call('alarm', [{ level: 1 }])).result).toBe(1);
    expect(faults(await app.call('alarm', [{ level: 'High' }]))[0]).toMatch(/^\/0\/level: level must be one of/);
  });

  it('is described by its values', async () => {
    const app = await startApp({ controllers: [Enums], rpc: { openRpc: true } });
    const { methods } = (await app.call('rpc.discover')).result;
    const method = (name: string) => methods.find((each: any) => each.name === name);
    const status = { type: 'string', enum: ['open', 'paid'] };
    expect(method('all').params.map(({ schema }: any) => schema)).toEqual([
      status,
      { type: 'number', enum: [-1, 0, 1] },
      { enum: [0, 'all'] },
      { type: 'string', enum: ['s', 'l'] },
    ]);
    expect(method('list').result.schema).toEqual({ type: 'array', items: status });
    expect(method('route').params[1].schema).toEqual(status);
  });

  it('is told from a schema that shares its name with a type, which counts as unchecked as it does under tsc', async () => {
    const app = await startApp({ controllers: [Enums] });
    expect((await app.call('report', [{ from: 'May' }])).result).toEqual({ from: 'May' });
    expect(app.log.warnings.join()).toContain('report(period)');
  });

  it('is the only object that `type` takes', async () => {
    @RpcHandler()
    class Wrong {
      @RpcMethod()
      take(@RpcParam({ type: Period as never }) period: unknown) {}
    }
    expect(await startFailure({ providers: [Wrong] })).toContain('a class, an enum');
  });
});
