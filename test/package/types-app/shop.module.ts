import { type DynamicModule, Module } from '@nestjs/common';
import { JsonRpcClientModule, JsonRpcModule, type RpcTypes } from 'nestjs-jsonrpc';
import { OrdersRpc as AdminOrdersRpc } from './admin/orders.rpc.js';
import { BillingApi, BillingRpc, CheckoutRpc } from './billing.js';
import { OrdersRpc } from './shop/orders.rpc.js';

@Module({ providers: [OrdersRpc, AdminOrdersRpc, BillingRpc, CheckoutRpc] })
export class ShopModule {
  /** The app is the server of its own client. */
  static at(port: number, types: RpcTypes): DynamicModule {
    const url = `http://127.0.0.1:${port}/rpc`;
    return {
      module: ShopModule,
      imports: [
        JsonRpcModule.forRoot({ types, openRpc: true }),
        JsonRpcClientModule.register({ url, contracts: [BillingApi], types }),
      ],
    };
  }
}
