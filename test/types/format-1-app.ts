// The app that format-1.ts was written for. That file is never written again, so these types must stay as they are.
import { IsString } from 'class-validator';
import { RpcContract, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';

class LabelDto {
  @IsString() text!: string;
}

class BoldLabelDto extends LabelDto {}

/** A parcel on its way. */
export interface Parcel {
  /** @integer @minimum 1 */
  id: number;
  /** @format email */
  contact: string | null;
  state: 'packed' | 'sent';
  isFragile: boolean;
  sentAt: Date;
  weight: bigint;
  seal: Uint8Array;
  /** @maxItems 2 */
  tags: Set<string>;
  stops: Map<string, Date>;
  size: [number, number, number?];
  notes: Record<string, unknown>;
  labels: BoldLabelDto[];
  inner?: Parcel;
}

@RpcContract('parcels')
export abstract class ParcelsApi {
  abstract send(parcel: Parcel): Promise<Parcel>;
  abstract find(since?: Date, ...ids: number[]): Promise<Date | undefined>;
}

@RpcHandler(ParcelsApi)
export class ParcelsRpc implements ParcelsApi {
  /** Sends a parcel. */
  @RpcMethod()
  async send(parcel: Parcel): Promise<Parcel> {
    return { ...parcel, weight: parcel.weight + 1n, sentAt: new Date(parcel.sentAt.getTime() + 1) };
  }

  @RpcMethod()
  async find(since?: Date, ...ids: number[]): Promise<Date | undefined> {
    return ids.length > 0 ? since : undefined;
  }
}
