"""The words for an asset's move and for the price behind it. A kind may have words of its own."""

from solvers.dispatch.causes import Cause


class Wording:
    def move(self, cause: Cause) -> str:
        """How it has left its optimum."""
        amount = in_kw(abs(cause.power_kw - cause.start_kw))
        if cause.power_kw < cause.start_kw:
            return f"Held back by {amount}" if cause.power_kw >= 0 else f"Gives {amount} more"
        return f"Curtailed by {amount}" if cause.power_kw <= 0 else f"Takes {amount} more"

    def at_optimum(self, power_kw: float, optimum_kw: float) -> str | None:
        """A sentence for an asset that has not been moved, if that needs one."""
        return None

    def for_a_price(self, cause: Cause) -> str:
        """Why that move pays."""
        price, worth = in_eur(cause.price), in_eur(cause.worth)
        if cause.power_kw < min(cause.start_kw, 0):
            return f"power is worth {price} EUR/kWh at the meter, and costs this asset {worth}"
        if cause.start_kw < cause.power_kw <= 0:
            if cause.price < 0:
                costs = (
                    f"{in_eur(-cause.price)} EUR/kWh, and curtailing costs {in_eur(-cause.worth)}"
                )
                return f"more output would cost {costs}"
            return f"more output would earn {price} EUR/kWh, and cost this asset {worth}"
        if cause.start_kw < cause.power_kw and cause.price < 0:
            earned, cost = in_eur(-cause.price), in_eur(-cause.worth)
            own = f", and costs this asset {cost}" if round(cause.worth, 3) < 0 else " at the meter"
            return f"taking power earns {earned} EUR/kWh{own}"
        return f"power costs {price} EUR/kWh at the meter, and is worth {worth} to this asset"


def in_kw(power_kw: float) -> str:
    return f"{float(f'{power_kw:.3g}') if abs(power_kw) < 100 else round(power_kw):z,g} kW"


def in_eur(eur_per_kwh: float) -> str:
    return f"{eur_per_kwh:z.3f}".removesuffix("0")
