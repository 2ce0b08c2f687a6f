import { createHmac } from 'node:crypto';
import {
  Body,
  type CanActivate,
  type ExecutionContext,
  HttpException,
  Inject,
  Injectable,
  mixin,
  NotFoundException,
  Scope,
  SetMetadata,
  UnauthorizedException,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD, Reflector, REQUEST } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import { AuthGuard, PassportModule, PassportStrategy } from '@nestjs/passport';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { delay, of } from 'rxjs';
import { describe, it } from 'vitest';
import { ADAPTERS } from '../support/apps.js';
import { ControllerAndHandler, FromRequest, Guard, requestOf, RouteAndMethod } from './decorators.js';
import { allowed, compareOn, denied } from './harness.js';
import { note, served } from './trace.js';

const SECRET = 'a secret for this test';
const tokenOf = (name: string, role = 'member') => new JwtService({ secret: SECRET }).sign({ name, role });
const as = (name: string, role?: string) => ({ headers: { authorization: `Bearer ${tokenOf(name, role)}` } });

const Public = () => SetMetadata('public', true);
const Roles = Reflector.createDecorator<string[]>();
const Policy = Reflector.createDecorator<(user: any, subject: any) => boolean>();
const UserName = () => FromRequest((request) => request.user?.name ?? 'guest');

@Injectable()
class JwtStrategy extends PassportStrategy(Strategy) {
  constructor() {
    const sources = [ExtractJwt.fromAuthHeaderAsBearerToken(), ExtractJwt.fromUrlQueryParameter('token')];
    super({ jwtFromRequest: ExtractJwt.fromExtractors(sources), secretOrKey: SECRET });
  }

  validate(claims: object) {
    return claims;
  }
}

@Injectable()
class JwtGuard extends AuthGuard('jwt') {
  constructor(private readonly reflector: Reflector) {
    super();
  }

  override canActivate(context: ExecutionContext) {
    return this.reflector.get('public', context.getHandler()) || super.canActivate(context);
  }
}

class OptionalJwtGuard extends AuthGuard('jwt') {
  override handleRequest(_error: unknown, user: any) {
    return user || undefined;
  }
}

@Injectable()
class AccessGuard implements CanActivate {
  constructor(private readonly reflector: Reflector) {}

  canActivate(context: ExecutionContext) {
    const { user, body } = requestOf(context);
    const roles = this.reflector.get(Roles, context.getHandler());
    const policy = this.reflector.get(Policy, context.getHandler());
    return (roles?.includes(user.role) ?? true) && (policy?.(user, body) ?? true);
  }
}

function planGuard(plan: string) {
  class PlanGuard implements CanActivate {
    canActivate(context: ExecutionContext) {
      if (requestOf(context).headers['x-plan'] === plan) return true;
      throw new HttpException({ message: 'Upgrade first', plan }, 402);
    }
  }
  return mixin(PlanGuard);
}

@Injectable({ scope: Scope.REQUEST })
class TenantGuard implements CanActivate {
  constructor(@Inject(REQUEST) private readonly request: any) {}

  canActivate() {
    this.request.tenant = this.request.headers['x-tenant'];
    return this.request.tenant === 'acme';
  }
}

const signatureOf = (time: string) => createHmac('sha256', SECRET).update(time).digest('hex');

@ControllerAndHandler()
class Office {
  @RouteAndMethod()
  me(@UserName() name: string) {
    return served(name);
  }

  @RouteAndMethod()
  @Public()
  @UseGuards(OptionalJwtGuard)
  feed(@UserName() name: string) {
    return served(name);
  }

  @RouteAndMethod()
  @Roles(['admin'])
  fire() {
    return served();
  }

  @RouteAndMethod()
  @Policy((user, article) => user.role === 'admin' || article.author === user.name)
  edit(@Body('author') author: string) {
    return served(author);
  }

  @RouteAndMethod()
  @Guard((request) => {
    const target = request.headers['x-act-as'];
    if (request.user.role !== 'admin') return false;
    request.user = { name: target };
    return true;
  })
  impersonate(@UserName() name: string) {
    return served(name);
  }

  @RouteAndMethod()
  @Public()
  @Guard(({ headers }) => {
    if (headers['x-api-key'] === 'right') return true;
    throw new UnauthorizedException('Unknown key');
  })
  export() {
    return served();
  }

  @RouteAndMethod()
  @Public()
  @Guard(({ headers }) => headers['x-signature'] === signatureOf(headers['x-time']))
  signed() {
    return served();
  }

  @RouteAndMethod()
  @Public()
  @UseGuards(planGuard('pro'))
  analytics() {
    return served();
  }

  @RouteAndMethod()
  @Public()
  @Guard((_request, _response, context) => {
    note([context.getType(), context.getClass().name, context.getHandler().name]);
    throw new NotFoundException();
  })
  unreleased() {
    return served();
  }

  @RouteAndMethod()
  @Public()
  @Guard(({ headers }) => of(headers['x-human'] === 'yes').pipe(delay(1)))
  signUp() {
    return served();
  }

  @RouteAndMethod()
  @Public()
  @Guard(({ user }) => user.isActive)
  careless() {
    return served();
  }
}

@ControllerAndHandler()
class Tenants {
  @RouteAndMethod()
  @Public()
  @UseGuards(TenantGuard)
  tenant(@FromRequest((request) => request.tenant) tenant: string) {
    return served(tenant);
  }
}

describe.each(ADAPTERS)('guards on %s', (adapter) => {
  const app = compareOn({
    adapter,
    imports: [PassportModule],
    controllers: [Office, Tenants],
    providers: [JwtStrategy, { provide: APP_GUARD, useClass: JwtGuard }, { provide: APP_GUARD, useClass: AccessGuard }],
  });

  it('ask for a JWT wherever a method is not public', async () => {
    await app.expect({ method: 'me' }, allowed('ann'), as('ann'));
    await app.expect({ method: 'me' }, denied(401));
  });

  it("find a JWT in the URL's query", async () => {
    await app.expect({ method: 'me' }, allowed('ann'), { query: `?token=${tokenOf('ann')}` });
    await app.expect({ method: 'me' }, denied(401), { query: '?token=forged' });
  });

  it('take a user where there is one, and a guest otherwise', async () => {
    await app.expect({ method: 'feed' }, allowed('ann'), as('ann'));
    await app.expect({ method: 'feed' }, allowed('guest'));
  });

  it('read roles from metadata', async () => {
    await app.expect({ method: 'fire' }, allowed('done'), as('ann', 'admin'));
    await app.expect({ method: 'fire' }, denied(403), as('ann'));
  });

  it('apply a policy to the user and the subject', async () => {
    await app.expect({ method: 'edit', params: { author: 'ann' } }, allowed('ann'), as('ann'));
    await app.expect({ method: 'edit', params: { author: 'bob' } }, denied(403), as('ann'));
    await app.expect({ method: 'edit', params: { author: 'bob' } }, allowed('bob'), as('ann', 'admin'));
  });

  it('swap the user for one call, and for no other', async () => {
    const headers = { ...as('ann', 'admin').headers, 'x-act-as': 'bob' };
    await app.expectSeries([{ method: 'impersonate' }, { method: 'me' }], ['bob', 'ann'], { headers });
  });

  it('check an API key, and refuse with their own message', async () => {
    await app.expect({ method: 'export' }, allowed('done'), { headers: { 'x-api-key': 'right' } });
    await app.expect({ method: 'export' }, { ...denied(401), error: { message: 'Unknown key' } });
  });

  it('check a signature over a header', async () => {
    const signedAt = (time: string) => ({ headers: { 'x-time': time, 'x-signature': signatureOf('100') } });
    await app.expect({ method: 'signed' }, allowed('done'), signedAt('100'));
    await app.expect({ method: 'signed' }, denied(403), signedAt('101'));
  });

  it('come from a mixin, and refuse with their own status and body', async () => {
    await app.expect({ method: 'analytics' }, allowed('done'), { headers: { 'x-plan': 'pro' } });
    await app.expect({ method: 'analytics' }, { ...denied(402), error: { message: 'Upgrade first', plan: 'pro' } });
  });

  it('hide a feature by its class and handler, and run once', async () => {
    await app.expect({ method: 'unreleased' }, denied(404, ['http', 'Office', 'unreleased']));
  });

  it('wait for an Observable', async () => {
    await app.expect({ method: 'signUp' }, allowed('done'), { headers: { 'x-human': 'yes' } });
    await app.expect({ method: 'signUp' }, denied(403));
  });

  it('deny when they crash', async () => {
    await app.expect({ method: 'careless' }, denied(500));
  });

  it('take a tenant from the injected request', async () => {
    await app.expect({ method: 'tenant' }, allowed('acme'), { headers: { 'x-tenant': 'acme' } });
    await app.expect({ method: 'tenant' }, denied(403), { headers: { 'x-tenant': 'other' } });
  });
});
