"""Controls that several explorers share. The noise power is 1, so the SNR is the peak power."""

import ipywidgets as w


def sensors(value: int = 10, most: int = 40, least: int = 1) -> w.IntSlider:
    return w.IntSlider(value, min=least, max=most, description="sensors K")


def snr(value: int = 10, low: int = -10, high: int = 30) -> w.IntSlider:
    return w.IntSlider(value, min=low, max=high, description="SNR (dB)")


def channel_draw() -> w.IntSlider:
    return w.IntSlider(0, min=0, max=20, description="channel draw")
