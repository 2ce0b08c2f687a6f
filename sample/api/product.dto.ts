import { Type } from 'class-transformer';
import { IsIn, IsInt, IsObject, Length, Min, ValidateNested } from 'class-validator';

export class PriceDto {
  @IsInt()
  @Min(1)
  cents!: number;

  @IsIn(['EUR', 'USD'])
  currency!: string;
}

export class CreateProductDto {
  @Length(3, 80)
  name!: string;

  @IsObject()
  @ValidateNested()
  @Type(() => PriceDto)
  price!: PriceDto;

  @IsInt()
  @Min(0)
  stock!: number;
}

export class Product extends CreateProductDto {
  @IsInt()
  id!: number;
}

export class ReservationDto {
  @IsInt()
  productId!: number;

  @IsInt()
  @Min(1)
  quantity!: number;
}

export class StockLevel {
  @IsInt()
  productId!: number;

  @IsInt()
  stock!: number;
}
