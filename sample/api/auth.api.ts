import { RpcContract } from 'nestjs-jsonrpc/client';

export interface Login {
  token: string;
  /** In seconds. */
  expiresIn: number;
}

@RpcContract('auth')
export abstract class AuthApi {
  /** Gives a token for the Authorization header. */
  abstract login(username: string, password: string): Promise<Login>;
}
