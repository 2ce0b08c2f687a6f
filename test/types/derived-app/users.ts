import { Exclude } from 'class-transformer';
import { ArrayMaxSize, IsDateString, IsEmail, Length, Min, ValidateBy, ValidateNested } from 'class-validator';
import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import type { DeepPartial } from 'typeorm';
import type { Invitation } from './unloaded.js';

export class Address {
  @Length(5, 5) zip!: string;
}

export class CreateUser {
  @IsEmail() email!: string;
  @ValidateBy({ name: 'isFree', validator: { validate: (name) => Promise.resolve(name !== 'taken') } }) name?: string;
  @IsDateString() born?: Date;
  @ArrayMaxSize(1) @ValidateNested() homes?: Address[];
  @Exclude() hash?: string;
}

export class CreateAdmin extends CreateUser {
  @Min(1) level?: number;
}

export class Account {
  id!: number;
  @Exclude() notify!: () => void;
}

@Exclude()
export class Closed {
  secret?: string;
}

interface Extended extends CreateUser {
  id?: number;
}
type Login = Pick<CreateUser, 'email' | 'hash'>;

class CrudRpc<Create> {
  @RpcMethod() update(user: Partial<Create>) {
    return user;
  }
}

@RpcHandler()
export class UsersRpc extends CrudRpc<CreateAdmin> {
  @RpcMethod() partial(user: Partial<CreateUser>) {
    return JSON.stringify(user);
  }
  @RpcMethod() omit(user: Omit<CreateUser, 'born'>) {
    return JSON.stringify(user);
  }
  @RpcMethod() pick(user: Pick<CreateUser, 'email' | 'hash'>) {
    return JSON.stringify(user);
  }
  @RpcMethod() login(user: Partial<Login>) {
    return JSON.stringify(user);
  }
  @RpcMethod() frozen(user: Readonly<CreateUser>) {
    return JSON.stringify(user);
  }
  @RpcMethod() both(user: CreateUser & { id?: number }) {
    return JSON.stringify(user);
  }
  @RpcMethod() extended(user: Extended) {
    return JSON.stringify(user);
  }
  @RpcMethod() deep(user: DeepPartial<CreateUser>) {
    return JSON.stringify(user);
  }
  @RpcMethod() account(account: DeepPartial<Account> & Partial<Closed>) {
    return JSON.stringify(account);
  }
  @RpcMethod() sort(order: { [Key in keyof CreateUser]?: 'asc' | 'desc' }) {
    return JSON.stringify(order);
  }
}

@RpcHandler()
export class GuestsRpc {
  @RpcMethod() invite(invitation: Partial<Invitation>) {
    return invitation.guest;
  }
}

@RpcHandler()
export class VagueRpc {
  @RpcMethod() empty(): {} {
    return new Account();
  }
  @RpcMethod() object(): Promise<object> {
    return Promise.resolve(new Account());
  }
  @RpcMethod() inferred() {
    return new Account() as {};
  }
  @RpcMethod() nullable(): object | null {
    return new Account();
  }
  @RpcMethod() literal() {
    return {};
  }
}
