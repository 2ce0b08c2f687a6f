import {
  type CanActivate,
  Controller,
  createParamDecorator,
  type ExecutionContext,
  Get,
  Injectable,
  SetMetadata,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD, Reflector } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import { AuthGuard, PassportModule, PassportStrategy } from '@nestjs/passport';
import { SkipThrottle, ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { RpcCall, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { ExtractJwt, Strategy as Jwt } from 'passport-jwt';
// @ts-expect-error The package has no types.
import { Strategy as Local } from 'passport-local';
import { EMPTY, of } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { shareApp } from '../server/suite.js';
import { ADAPTERS, notification, request } from '../support/apps.js';

const SECRET = 'a secret for this test';
const bearer = (...roles: string[]) => ({
  authorization: `Bearer ${new JwtService({ secret: SECRET }).sign({ sub: 'ada', roles })}`,
});

const Public = () => SetMetadata('public', true);
const Roles = Reflector.createDecorator<string[]>();
const CurrentUser = createParamDecorator((_data, context) => context.switchToHttp().getRequest().user);

@Injectable()
class JwtStrategy extends PassportStrategy(Jwt) {
  constructor() {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: SECRET });
  }

  validate(claims: object) {
    return claims;
  }
}

@Injectable()
class LocalStrategy extends PassportStrategy(Local) {
  validate(username: string, password: string) {
    return password === `${username}!` && { sub: username };
  }
}

@Injectable()
class JwtGuard extends AuthGuard('jwt') {
  constructor(private readonly reflector: Reflector) {
    super();
  }

  override canActivate(context: ExecutionContext) {
    return (
      this.reflector.getAllAndOverride('public', [context.getHandler(), context.getClass()]) ||
      super.canActivate(context)
    );
  }
}

@Injectable()
class RolesGuard implements CanActivate {
  constructor(private readonly reflector: Reflector) {}

  canActivate(context: ExecutionContext) {
    const roles = this.reflector.getAllAndOverride(Roles, [context.getHandler(), context.getClass()]);
    return roles.some((role) => context.switchToHttp().getRequest().user.roles.includes(role));
  }
}

const ran: string[] = [];

@RpcHandler()
class AccountRpc {
  @RpcMethod()
  @Public()
  ping() {
    return 'pong';
  }

  @RpcMethod()
  @Public()
  @UseGuards(AuthGuard('local'))
  login(username: string, password: string, @CurrentUser() user: any) {
    return [user.sub, username, password.length];
  }

  @RpcMethod()
  @Public()
  async anyone(@CurrentUser() user: unknown) {
    return user;
  }

  @RpcMethod()
  me(@CurrentUser() user: any) {
    return user.sub;
  }

  @RpcMethod()
  @UseGuards({ canActivate: (context) => context.switchToHttp().getRequest().body.owner !== 'root' })
  erase(file: string, owner: string) {
    ran.push(`${owner}/${file}`);
  }
}

@RpcHandler('staff')
@UseGuards(RolesGuard)
@Roles(['staff'])
class StaffRpc {
  @RpcMethod()
  list() {
    return [];
  }

  @RpcMethod()
  @Roles(['admin'])
  fire() {
    return 'fired';
  }
}

describe.each(ADAPTERS)('Passport and a roles guard on %s', (adapter) => {
  const app = shareApp({
    adapter,
    imports: [PassportModule],
    providers: [AccountRpc, StaffRpc, JwtStrategy, LocalStrategy, { provide: APP_GUARD, useClass: JwtGuard }],
  });

  it('let a public method through a global guard, and no other of its batch', async () => {
    expect(await app.result('ping')).toBe('pong');
    expect(await app.it.batch([['ping'], ['me']])).toMatchObject([
      { result: 'pong' },
      { error: { code: 401, message: 'Unauthorized' } },
    ]);
  });

  it('take a JWT, and refuse a forged one', async () => {
    expect(await app.result('me', [], bearer())).toBe('ada');
    expect((await app.error('me', [], { authorization: `${bearer().authorization}x` })).code).toBe(401);
    expect(app.it.log.errors).toEqual([]);
  });

  it('give the local strategy the params as its body, however they were sent', async () => {
    expect(await app.result('login', { username: 'ada', password: 'ada!' })).toEqual(['ada', 'ada', 4]);
    expect(await app.result('login', ['ada', 'ada!'])).toEqual(['ada', 'ada', 4]);
    expect((await app.error('login', ['ada', 'guess'])).code).toBe(401);
  });

  it("keep one call's user from the others of its batch", async () => {
    const replies = await app.it.batch([
      ['login', ['ada', 'ada!']],
      ['login', ['bo', 'bo!']],
      ['login', ['ada', 'x']],
      ['anyone'],
    ]);
    expect(replies).toMatchObject([
      { result: ['ada', 'ada', 4] },
      { result: ['bo', 'bo', 3] },
      { error: { code: 401 } },
      { result: null },
    ]);
  });

  it('read roles from the method before the class', async () => {
    expect(await app.result('staff.list', [], bearer('staff'))).toEqual([]);
    expect(await app.error('staff.fire', [], bearer('staff'))).toEqual({ code: 403, message: 'Forbidden resource' });
    expect(await app.result('staff.fire', [], bearer('admin'))).toBe('fired');
    expect((await app.error('staff.list', [], bearer('admin'))).code).toBe(403);
  });

  it("tell a denied caller nothing of a method's params", async () => {
    expect(await app.error('erase', { wrong: 1 })).toEqual({ code: 401, message: 'Unauthorized' });
  });

  it('see a param that was sent by position, and stop a notification too', async () => {
    expect((await app.error('erase', ['a', 'root'], bearer())).code).toBe(403);
    ran.length = 0;
    const erase = (owner: string) => notification('erase', ['a', owner]);
    await app.it.server.handle(JSON.stringify([erase('root'), erase('ada')]), { headers: bearer() });
    await app.it.server.handle(JSON.stringify(erase('bo')));
    expect(ran).toEqual(['ada/a']);
  });
});

@RpcHandler()
class LimitedRpc {
  @RpcMethod()
  first() {}

  @RpcMethod()
  second() {}

  @RpcMethod()
  @SkipThrottle()
  free() {}
}

describe.each(ADAPTERS)('the throttler on %s', (adapter) => {
  const app = shareApp({
    adapter,
    imports: [ThrottlerModule.forRoot([{ limit: 3, ttl: 600_000 }])],
    providers: [LimitedRpc, { provide: APP_GUARD, useClass: ThrottlerGuard }],
  });

  it('counts a call once, and its headers arrive', async () => {
    const { headers } = await app.it.post(request('first'));
    expect([headers.get('x-ratelimit-limit'), headers.get('x-ratelimit-remaining')]).toEqual(['3', '2']);
  });

  it('counts calls that did not come by HTTP, by their address', async () => {
    const batch = JSON.stringify([0, 1, 2, 3].map((id) => request('first', [], id)));
    const replies = JSON.parse((await app.it.server.handle(batch, { address: '127.0.0.9' }))!);
    expect(replies.map(({ error }: any) => error?.code ?? 0)).toEqual([0, 0, 0, 429]);
  });

  it('counts each call of a batch', async () => {
    const methods = [...Array(5).fill('second'), ...Array(4).fill('free')];
    const { status, headers, body } = await app.it.post(methods.map((method, id) => request(method, [], id)));
    expect(body.map(({ error }: any) => error?.code ?? 0)).toEqual([0, 0, 0, 429, 429, 0, 0, 0, 0]);
    expect(status).toBe(200);
    expect(Number(headers.get('retry-after'))).toBeGreaterThan(0);
  });
});

const responseOf = (context: ExecutionContext) => context.switchToHttp().getResponse();
const VERDICTS: Record<string, (context: ExecutionContext) => any> = {
  'a promise of true': () => Promise.resolve(true),
  'an Observable of true': () => of(true),
  'a status that it never sends, and true': (context) => responseOf(context).status(401) && true,
  false: () => false,
  nothing: () => {},
  'a promise of false': () => Promise.resolve(false),
  'an Observable that ends on false': () => of(true, false),
  'a promise of such an Observable': () => Promise.resolve(of(false)),
  'an empty Observable': () => EMPTY,
  'a 200 and false': (context) => responseOf(context).status(200).send('fine') && false,
  'a 402 and true': (context) => responseOf(context).status(402).send({ message: 'Pay first' }) && true,
  'a redirect and no verdict': (context) => responseOf(context).redirect('/login') && new Promise(() => {}),
  'a late 200 and no verdict': (context) => new Promise(() => setImmediate(() => responseOf(context).send('fine'))),
  'a crash': () => Promise.reject(new Error('CANARY')),
};
const seen: unknown[] = [];

const watcher: CanActivate = {
  canActivate(context) {
    seen.push([context.getType(), context.getClass().name, context.getHandler().name, RpcCall.from(context)?.method]);
    return true;
  },
};

@RpcHandler('gate')
class GateRpc {
  @RpcMethod('open')
  @UseGuards({ canActivate: (context) => VERDICTS[context.switchToHttp().getRequest().body.verdict](context) })
  pass(verdict: string) {
    ran.push(verdict);
    return 'through';
  }
}

@Controller()
class HealthController {
  @Get('health')
  health() {}
}

describe.each(ADAPTERS)('a guard on %s', (adapter) => {
  const app = shareApp({
    adapter,
    providers: [GateRpc],
    controllers: [HealthController],
    configure: (nest) => nest.useGlobalGuards(watcher),
  });

  it.each(['a promise of true', 'an Observable of true', 'a status that it never sends, and true'])(
    'allows with %s',
    async (verdict) => {
      expect(await app.result('gate.open', [verdict])).toBe('through');
    },
  );

  it.each([
    ['false', 403],
    ['nothing', 403],
    ['a promise of false', 403],
    ['an Observable that ends on false', 403],
    ['a promise of such an Observable', 403],
    ['an empty Observable', 403],
    ['a 200 and false', 403],
    ['a 402 and true', 402],
    ['a redirect and no verdict', 302],
    ['a late 200 and no verdict', 403],
    ['a crash', -32603],
  ])('denies with %s', async (verdict, code) => {
    expect((await app.error('gate.open', [verdict])).code).toBe(code);
    expect(ran).not.toContain(verdict);
  });

  it('runs once for each call, never on the envelope, and can tell a call from a REST request', async () => {
    seen.length = 0;
    await app.it.batch([['gate.open', ['false']], ['gate.open', ['false']], ['nope']]);
    await app.it.post('{');
    await fetch(`${app.it.origin}/health`);
    const call = ['http', 'GateRpc', 'pass', 'gate.open'];
    expect(seen).toEqual([call, call, ['http', 'HealthController', 'health', undefined]]);
  });

  it('leaves no call running after it has answered by itself', async () => {
    await app.it.call('gate.open', ['a redirect and no verdict']);
    await expect.poll(() => app.it.server.status().calls).toBe(0);
  });
});
