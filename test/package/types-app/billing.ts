import { Inject } from '@nestjs/common';
import { RpcContract, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { filter, firstValueFrom, of } from 'rxjs';
import type { Receipt } from './model.js';
import { received } from './received.js';

@RpcContract('billing')
export abstract class BillingApi {
  abstract charge(cents: bigint, at: Date): Promise<Receipt>;
}

@RpcHandler(BillingApi)
export class BillingRpc implements BillingApi {
  @RpcMethod()
  charge(cents: bigint, at: Date): Promise<Receipt> {
    // With this `filter` at the top of a bundle, esbuild renames each parameter of that name.
    return firstValueFrom(of({ at, cents: cents + 1n }).pipe(filter((receipt) => receipt.cents > 0n)));
  }
}

@RpcHandler('checkout')
export class CheckoutRpc {
  // esbuild emits no decorator metadata to inject by.
  constructor(@Inject(BillingApi) private readonly billing: BillingApi) {}

  @RpcMethod()
  async pay(): Promise<string> {
    return received(await this.billing.charge(2n ** 64n, new Date(0)));
  }
}
