import { IsInt, IsJWT } from 'class-validator';
import { RpcContract } from 'nestjs-jsonrpc/client';

export class Login {
  @IsJWT()
  token!: string;

  /** In seconds. */
  @IsInt()
  expiresIn!: number;
}

@RpcContract('auth')
export abstract class AuthApi {
  abstract login(username: string, password: string): Promise<Login>;
}
