import { EntityManager, EntitySchema, MikroORM, RequestContext } from '@mikro-orm/core';
import { LibSqlDriver } from '@mikro-orm/libsql';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import {
  Body,
  type CanActivate,
  ConflictException,
  type ExecutionContext,
  Injectable,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { RpcCall } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { ADAPTERS, type Adapter, type AppSetup, request } from '../../support/apps.js';
import { ControllerAndHandler, FromRequest, requestOf, RouteAndMethod } from '../decorators.js';
import { compareOn } from '../harness.js';

/** Gives each call its own identity map. As the first global guard, it does so for the other guards too. */
@Injectable()
class OrmContextGuard implements CanActivate {
  constructor(private readonly orm: MikroORM) {}

  canActivate(context: ExecutionContext) {
    if (RpcCall.from(context)) RequestContext.enter(this.orm.em);
    return true;
  }
}

class Account {
  id!: number;
  name!: string;
  balance!: number;
}

const AccountSchema = new EntitySchema({
  class: Account,
  properties: { id: { type: 'number', primary: true }, name: { type: 'string' }, balance: { type: 'number' } },
});

@Injectable()
class AccountGuard implements CanActivate {
  constructor(private readonly em: EntityManager) {}

  async canActivate(context: ExecutionContext) {
    requestOf(context).account = await this.em.findOneOrFail(Account, 1);
    return true;
  }
}

@ControllerAndHandler()
class Bank {
  constructor(private readonly em: EntityManager) {}

  @RouteAndMethod()
  async withdraw(@Body('sum') sum: number) {
    const account = await this.em.findOneOrFail(Account, 1);
    account.balance -= sum;
    if (account.balance < 0) throw new ConflictException('Overdrawn');
    await this.em.flush();
    return 'paid';
  }

  @RouteAndMethod()
  @UseGuards(AccountGuard)
  async rename(@Body('name') name: string, @FromRequest(({ account }) => account) account: Account) {
    account.name = name;
    await this.em.flush();
    return 'renamed';
  }

  @RouteAndMethod()
  async name() {
    return (await this.em.findOneOrFail(Account, 1)).name;
  }

  @RouteAndMethod()
  async renameElsewhere() {
    await this.em.fork().nativeUpdate(Account, 1, { name: 'cy' });
    return 'renamed';
  }

  @RouteAndMethod()
  async stored() {
    const { name, balance } = await this.em.fork().findOneOrFail(Account, 1);
    return { name, balance };
  }

  @RouteAndMethod()
  async meet() {
    const account = await this.em.findOneOrFail(Account, 1);
    const isShared = account.name === 'changed';
    account.name = 'changed';
    return isShared ? 'shared' : 'alone';
  }
}

function bankOn(adapter: Adapter, providers: AppSetup['providers']) {
  const options = { driver: LibSqlDriver, dbName: ':memory:', entities: [AccountSchema] };
  const app = compareOn({ adapter, providers, controllers: [Bank], imports: [MikroOrmModule.forRoot(options)] });
  async function reset() {
    const orm = app.it.app.get(MikroORM);
    await orm.schema.refreshDatabase();
    await orm.em.fork().insert(Account, { id: 1, name: 'ann', balance: 100 });
  }
  return { app, reset };
}

const OVERDRAW_THEN_RENAME = [
  { method: 'withdraw', params: { sum: 500 } },
  { method: 'rename', params: { name: 'bo' } },
  { method: 'stored' },
];
const READ_AROUND_A_CHANGE = [{ method: 'name' }, { method: 'renameElsewhere' }, { method: 'name' }];
const REFUSED = [409, 'renamed', { name: 'bo', balance: 100 }];

describe.each(ADAPTERS)("MikroORM's middleware alone on %s", (adapter) => {
  const { app, reset } = bankOn(adapter, []);
  const eachRequest = { reset, ways: ['rest', 'http'] as const };
  const oneRequest = { reset, ways: ['batch', 'webSocket'] as const };

  it("lets one call of a batch or connection commit another's refused change", async () => {
    await app.expectSeries(OVERDRAW_THEN_RENAME, REFUSED, eachRequest);
    await app.expectSeries(OVERDRAW_THEN_RENAME, [409, 'renamed', { name: 'bo', balance: -400 }], oneRequest);
  });

  it('gives a later call of a batch or connection the row that an earlier one read', async () => {
    await app.expectSeries(READ_AROUND_A_CHANGE, ['ann', 'renamed', 'cy'], eachRequest);
    await app.expectSeries(READ_AROUND_A_CHANGE, ['ann', 'renamed', 'ann'], oneRequest);
  });
});

describe.each(ADAPTERS)('MikroORM with a context for each call on %s', (adapter) => {
  const { app, reset } = bankOn(adapter, [{ provide: APP_GUARD, useClass: OrmContextGuard }]);

  it('drops a refused change, and saves a change to what a guard has loaded', async () => {
    await app.expectSeries(OVERDRAW_THEN_RENAME, REFUSED, { reset });
  });

  it('reads each row afresh', async () => {
    await app.expectSeries(READ_AROUND_A_CHANGE, ['ann', 'renamed', 'cy'], { reset });
  });

  it('keeps concurrent calls apart', async () => {
    const inputs = [{ method: 'meet' }, { method: 'meet' }];
    await app.expectSeries(inputs, ['alone', 'alone'], { reset, concurrent: true });
  });

  it('serves a transport that has no middleware', async () => {
    await reset();
    const outcomes = [];
    for (const { method, params } of OVERDRAW_THEN_RENAME) {
      const { result, error } = JSON.parse((await app.it.server.handle(JSON.stringify(request(method, params))))!);
      outcomes.push(result ?? error.code);
    }
    expect(outcomes).toEqual(REFUSED);
  });
});
