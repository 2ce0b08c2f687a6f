import { setTimeout as sleep } from 'node:timers/promises';
import { Type } from 'class-transformer';
import { IsDefined, Length, ValidateNested } from 'class-validator';
import { RpcError, RpcHandler, RpcMethod, RpcParam } from 'nestjs-jsonrpc';

export class AddressDto {
  @Length(5, 5)
  zip!: string;
}

export class UserDto {
  @Length(3, 50)
  name!: string;

  @IsDefined()
  @ValidateNested()
  @Type(() => AddressDto)
  address!: AddressDto;
}

/** One method for each way in which a call can go. */
@RpcHandler()
export class DemoRpc {
  @RpcMethod()
  subtract(minuend: number, subtrahend: number) {
    return minuend - subtrahend;
  }

  @RpcMethod()
  sum(...numbers: number[]) {
    return numbers.reduce((total, number) => total + number, 0);
  }

  @RpcMethod()
  echo(@RpcParam({ type: Object }) value: unknown) {
    return value;
  }

  @RpcMethod()
  greet(name: string, title = 'friend') {
    return `${title} ${name}`;
  }

  @RpcMethod()
  wait(ms: number) {
    return sleep(ms, ms);
  }

  @RpcMethod()
  nothing() {}

  @RpcMethod()
  crash() {
    throw new Error('CANARY');
  }

  @RpcMethod()
  refuse() {
    throw new RpcError(4001, 'Refused', { why: 'test' });
  }

  @RpcMethod()
  loop() {
    const self: Record<string, unknown> = {};
    self.self = self;
    return self;
  }

  @RpcMethod('users.create')
  createUser(user: UserDto) {
    return user;
  }
}
