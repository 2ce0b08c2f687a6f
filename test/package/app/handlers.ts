import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type ArgumentsHost,
  type CallHandler,
  Catch,
  ConflictException,
  type ExecutionContext,
  Headers,
  Inject,
  Injectable,
  Module,
  Scope,
  SetMetadata,
  UnauthorizedException,
  UseFilters,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { APP_GUARD, BaseExceptionFilter, Reflector, REQUEST } from '@nestjs/core';
import { Type } from 'class-transformer';
import { Length, ValidateNested } from 'class-validator';
import { RpcError, RpcHandler, RpcMethod, RpcSubscription } from 'nestjs-jsonrpc';
import { map, of } from 'rxjs';

const headersOf = (context: ExecutionContext) => context.switchToHttp().getRequest().headers;

@Injectable()
class TokenGuard {
  constructor(private readonly reflector: Reflector) {}

  canActivate(context: ExecutionContext) {
    if (this.reflector.get('public', context.getHandler()) || headersOf(context).authorization) return true;
    throw new UnauthorizedException();
  }
}

@Injectable()
class Policy {
  isAdmin(headers: any) {
    return headers.authorization === 'admin';
  }
}

const adminGuard = (scope: Scope) => {
  @Injectable({ scope })
  class AdminGuard {
    constructor(private readonly policy: Policy) {}

    canActivate(context: ExecutionContext) {
      return this.policy.isAdmin(headersOf(context));
    }
  }
  return AdminGuard;
};

@Injectable({ scope: Scope.REQUEST })
class BanGuard {
  constructor(@Inject(REQUEST) private readonly request: any) {}

  canActivate() {
    return this.request.headers.authorization !== 'banned';
  }
}

@Catch()
class MarkingFilter extends BaseExceptionFilter {
  override catch(error: unknown, host: ArgumentsHost) {
    host.switchToHttp().getResponse().header('x-filter', 'ran');
    super.catch(error, host);
  }
}

@Injectable()
class Wrap {
  intercept(_: ExecutionContext, next: CallHandler) {
    return next.handle().pipe(map((data) => ({ data })));
  }
}

class AddressDto {
  @Length(5, 5)
  zip!: string;
}

class UserDto {
  @ValidateNested()
  @Type(() => AddressDto)
  address!: AddressDto;
}

@Injectable()
export class Database extends EventEmitter {
  isOpen = true;

  onModuleDestroy() {
    this.isOpen = false;
  }
}

@Module({ providers: [Database], exports: [Database] })
class DatabaseModule {}

@RpcHandler('plain')
class PlainRpc {
  constructor(private readonly database: Database) {}

  @RpcMethod()
  @SetMetadata('public', true)
  ping() {
    return 'pong';
  }

  @RpcMethod()
  greet(name: string, @Headers('authorization') caller: string) {
    return `${caller} greets ${name}`;
  }

  @RpcMethod()
  create(user: UserDto) {
    return user.address instanceof AddressDto;
  }

  @RpcMethod()
  @UseInterceptors(Wrap)
  wrapped() {
    return 1;
  }

  @RpcMethod()
  @UseFilters(MarkingFilter)
  fail(kind: string) {
    throw { http: new ConflictException('Taken'), rpc: new RpcError(7, 'Seven'), other: new Error('Secret') }[kind];
  }

  @RpcSubscription()
  @UseInterceptors(Wrap)
  count() {
    return of(1, 2);
  }

  @RpcMethod()
  async query() {
    this.database.emit('query');
    await once(this.database, 'answer');
    await sleep(100);
    return this.database.isOpen;
  }
}

export const SCOPES = { default: Scope.DEFAULT, request: Scope.REQUEST, transient: Scope.TRANSIENT };

/** A handler for each scope of its own and of its guard, made by Nest or by a factory. */
const guarded = Object.entries(SCOPES).flatMap(([handlerScope, scope]) =>
  Object.entries(SCOPES).flatMap(([guardScope, ofGuard]) =>
    ['class', 'factory'].map((maker) => {
      @RpcHandler(`${handlerScope}.${guardScope}.${maker}`)
      @Injectable({ scope })
      @UseGuards(adminGuard(ofGuard))
      class GuardedRpc {
        private calls = 0;

        constructor(private readonly database: Database) {}

        @RpcMethod()
        count() {
          return this.database.isOpen && ++this.calls;
        }
      }
      const useFactory = (database: Database) => new GuardedRpc(database);
      return maker === 'class' ? GuardedRpc : { provide: GuardedRpc, inject: [Database], scope, useFactory };
    }),
  ),
);

@Module({
  imports: [DatabaseModule],
  providers: [
    Policy,
    PlainRpc,
    ...guarded,
    { provide: APP_GUARD, useClass: TokenGuard },
    { provide: APP_GUARD, useClass: BanGuard, scope: Scope.REQUEST },
  ],
})
export class HandlersModule {}
