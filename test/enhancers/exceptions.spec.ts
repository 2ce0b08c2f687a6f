import {
  BadRequestException,
  Catch,
  HttpException,
  UnprocessableEntityException,
  UseFilters,
  UseInterceptors,
  UsePipes,
  ValidationPipe,
} from '@nestjs/common';
import { IsString, MinLength } from 'class-validator';
import { InvalidParamsError, RpcError, RpcHandler, RpcMethod, RpcParam, RpcSubscription } from 'nestjs-jsonrpc';
import { catchError, map, of, tap } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { startOn, until } from '../connections/peers.js';
import { startApp } from '../support/apps.js';
import { faults, outcome } from '../support/enhancers.js';

class Login {
  @IsString()
  @MinLength(8, { message: ({ value }) => `too.short|${value}` })
  password!: string;
}

class SoldOut extends RpcError {
  static code = 1001;
  #left = 0;

  constructor() {
    super(SoldOut.code, 'Sold out', { sku: 7 });
  }

  left() {
    return this.#left;
  }
}

@RpcHandler()
class Shop {
  @RpcMethod()
  login(login: Login, @RpcParam({ optional: true }) again?: Login) {}

  @RpcMethod()
  count(amount: number) {}

  @RpcMethod()
  buy() {
    throw new SoldOut();
  }

  @RpcMethod()
  row() {
    return { id: 1n };
  }

  @RpcSubscription()
  rows() {
    return of({ id: 1 }, { id: 2n }, { id: 3 });
  }
}

function filterOf(handle: (error: any, response: any) => unknown, ...types: any[]) {
  @Catch(...types)
  class Filter {
    catch(error: unknown, host: any) {
      return handle(error, host.switchToHttp().getResponse());
    }
  }
  return new Filter();
}

const start = (pipe: any, ...filters: any[]) =>
  startApp({
    providers: [Shop],
    configure: (app) => app.useGlobalPipes(...(pipe ? [pipe] : [])).useGlobalFilters(...filters),
  });
const short = [{ password: 'abc' }];

describe('a filter written for REST', () => {
  it("gets the pipe's very exception, and the caller still gets every fault", async () => {
    const made: unknown[] = [];
    const caught: unknown[] = [];
    const exceptionFactory = (errors: unknown) => made[made.push(new UnprocessableEntityException(errors)) - 1];
    const app = await start(
      new ValidationPipe({ exceptionFactory }),
      filterOf((error) => void caught.push(error), UnprocessableEntityException),
    );
    const reply = await app.call('login', [...short, ...short]);
    expect(reply.error).toMatchObject({ code: -32602, message: 'Invalid params' });
    expect(faults(reply)).toEqual(['/0/password: too.short|abc', '/1/password: too.short|abc']);
    expect(caught).toHaveLength(1);
    expect(caught[0]).toBe(made[0]);
  });

  it('takes neither invalid params nor a deliberate RpcError for a crash', async () => {
    const statuses: unknown[] = [];
    const app = await start(
      undefined,
      filterOf((error) => void statuses.push(error instanceof HttpException && error.getStatus())),
    );
    const replies = [await app.call('count', ['x']), await app.call('buy'), await app.call('row')];
    expect(statuses).toEqual([400, 400, false]);
    expect(replies.map(outcome)).toEqual([-32602, 1001, -32603]);
    expect(replies[1].error).toEqual({ code: 1001, message: 'Sold out', data: { sku: 7 } });
    expect(app.log.errors).toEqual([expect.stringContaining('a BigInt at "/id"')]);
  });

  it('gets an event that cannot be serialised, after which none follows', async () => {
    const configure = (app: any) => app.useGlobalFilters(filterOf(() => new RpcError(5000, 'Bad row')));
    const peer = await (await startOn('tcp', { providers: [Shop], configure })).connect();
    await peer.call('rows');
    await until(() =>
      expect(peer.inbox.map((text) => JSON.parse(text).params)).toMatchObject([
        { result: { id: 1 } },
        { error: { code: 5000 } },
      ]),
    );
  });
});

describe('a filter written against RpcError', () => {
  it('is still chosen for invalid params, ahead of a later one for HttpException', async () => {
    const own = filterOf((error) => new RpcError(4220, error.message, error.data.errors.length), InvalidParamsError);
    const app = await start(
      new ValidationPipe(),
      own,
      filterOf(() => new RpcError(1, 'REST'), HttpException),
    );
    expect((await app.call('login', short)).error).toEqual({ code: 4220, message: 'Invalid params', data: 1 });
  });

  it('still tells errors by instanceof where it catches all, and reads and changes their members', async () => {
    const app = await start(
      new ValidationPipe(),
      filterOf((error) => {
        if (error instanceof InvalidParamsError)
          return new RpcError(4220, `${error.code}`, (error.data as any).errors[0].pointer);
        if (error instanceof SoldOut) error.message = `${error.constructor.name}: ${error.left()} left`;
        return error;
      }),
    );
    expect((await app.call('login', short)).error).toEqual({ code: 4220, message: '-32602', data: '/0/password' });
    expect((await app.call('count', ['x'])).error).toEqual({ code: 4220, message: '-32602', data: '/0' });
    expect((await app.call('buy')).error).toEqual({ code: 1001, message: 'SoldOut: 0 left', data: { sku: 7 } });
  });
});

describe('the messages of a pipe whose exception hides them', () => {
  class Untranslated extends BadRequestException {
    constructor(readonly errors: any[]) {
      super();
    }
  }
  const pipe = new ValidationPipe({ exceptionFactory: (errors) => new Untranslated(errors) });

  it('do not go out', async () => {
    expect(faults(await (await start(pipe)).call('login', short))).toEqual(['/0/password: Bad Request']);
  });

  it('go out as a filter has translated them in the exception', async () => {
    const translate = filterOf(({ errors }, response) => {
      errors[0].constraints.minLength = 'Zu kurz';
      response.status(400).send({ errors });
    }, Untranslated);
    const reply = await (await start(pipe, translate)).call('login', [...short, ...short]);
    expect(faults(reply)).toEqual(['/0/password: Zu kurz', '/1/password: Bad Request']);
  });

  it('go out as a filter has listed them in its body', async () => {
    const translate = filterOf(
      (_error, response) => void response.status(400).send({ message: ['Zu kurz'] }),
      Untranslated,
    );
    expect(faults(await (await start(pipe, translate)).call('login', short))).toEqual(['/0/password: Zu kurz']);
  });
});

describe("another pipe's exception", () => {
  it.each<[string, unknown]>([
    ['issues with paths', { errors: [{ path: ['a', 0], message: 'Bad' }] }],
    ['issues with keyed steps', { issues: [{ path: [{ key: 'a' }, { key: 0 }], message: 'Bad' }] }],
    ['details with dotted fields', { details: [{ field: 'a[0]', message: 'Bad' }] }],
    ['errors with pointers', [{ instancePath: '/a/0', message: 'Bad' }]],
    ['a map of members', { errors: { a: { 0: 'Bad' } } }],
    ["class-validator's errors", [{ property: 'a', children: [{ property: '0', constraints: { rule: 'Bad' } }] }]],
  ])('becomes faults with pointers: %s', async (_shape, body) => {
    const app = await start({ transform: () => Promise.reject(new BadRequestException(body)) });
    expect(faults(await app.call('count', { amount: 1 }))).toEqual(['/amount/a/0: Bad']);
  });

  it('may be one frozen or reused object', async () => {
    for (const exception of [Object.freeze(new BadRequestException('No')), new BadRequestException('No')]) {
      const app = await start({ transform: () => Promise.reject(exception) });
      expect([faults(await app.call('count', [1])), faults(await app.call('count', { amount: 1 }))]).toEqual([
        ['/0: No'],
        ['/amount: No'],
      ]);
    }
  });

  it('reaches interceptors too', async () => {
    const exception = new BadRequestException('No');
    let caught: unknown;
    @RpcHandler()
    @UsePipes({ transform: () => Promise.reject(exception) })
    @UseInterceptors({
      intercept: (_context: any, next: any) => next.handle().pipe(tap({ error: (error) => (caught = error) })),
    })
    class Watched extends Shop {}
    expect(outcome(await (await startApp({ providers: [Watched] })).call('count', [1]))).toBe(-32602);
    expect(caught).toBe(exception);
  });
});

describe('a pipe other than ValidationPipe', () => {
  class Link {}
  const byClass = {
    transform(value: any, { metatype }: any) {
      if (metatype !== Link) return value;
      if (!URL.canParse(value.site)) throw new BadRequestException({ errors: [{ path: ['site'], message: 'No URL' }] });
      return { site: new URL(value.site) };
    },
  };
  const seen: unknown[] = [];

  @RpcHandler()
  @UsePipes({ transform: (value: unknown) => (seen.push(value), value) }, byClass)
  class Links {
    @RpcMethod()
    add(@RpcParam({ type: [Link] }) links: { site: URL }[]) {
      return links.map(({ site }) => site.hostname);
    }

    @RpcMethod()
    login(login: Login) {}
  }

  it('checks each element if it goes by class, and gets the list once if it does not', async () => {
    const app = await startApp({ providers: [Links] });
    const links = [{ site: 'https://a.example/' }];
    expect(outcome(await app.call('add', [links]))).toEqual(['a.example']);
    expect(seen).toEqual([links]);
    expect(faults(await app.call('add', [[...links, { site: 'x' }]]))).toEqual(['/0/1/site: No URL']);
  });

  it('leaves a class with rules to be checked still', async () => {
    expect(faults(await (await startApp({ providers: [Links] })).call('login', short))).toEqual([
      '/0/password: too.short|abc',
    ]);
  });
});

describe('an RpcError that is returned', () => {
  const wrap = { intercept: (_context: any, next: any) => next.handle().pipe(map((data) => ({ data }))) };
  const recover = { intercept: (_context: any, next: any) => next.handle().pipe(catchError(() => of(new SoldOut()))) };

  @RpcHandler()
  class Returning {
    @RpcMethod()
    plain() {
      return new SoldOut();
    }

    @RpcMethod()
    @UseInterceptors(wrap)
    async wrapped() {
      return new SoldOut();
    }

    @RpcMethod()
    @UseInterceptors(wrap)
    observed() {
      return of(new SoldOut());
    }

    @RpcMethod()
    @UseInterceptors(recover)
    recovered() {
      throw new Error('Down');
    }

    @RpcSubscription()
    subscribed() {
      return new SoldOut();
    }

    @RpcMethod()
    @UseFilters(filterOf(() => new RpcError(1002, 'Filtered'), SoldOut))
    filtered() {
      return new SoldOut();
    }
  }

  it('counts as thrown', async () => {
    const peer = await (await startOn('tcp', { providers: [Returning] })).connect();
    for (const method of ['plain', 'wrapped', 'observed', 'recovered', 'subscribed']) {
      expect([method, outcome(await peer.call(method))]).toEqual([method, 1001]);
    }
    expect(outcome(await peer.call('filtered'))).toBe(1002);
  });
});
