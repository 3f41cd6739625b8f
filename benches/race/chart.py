"""The reading ratios as a bar chart in SVG."""

ROW, LABELS, BARS, TOP = 20, 190, 420, 44


def draw(ratios: dict[str, float]) -> str:
    scale, bottom = BARS / max(1.0, *ratios.values()), TOP + ROW * len(ratios)
    width, height = LABELS + BARS + 60, bottom + 26
    shapes = [
        f'<rect width="{width}" height="{height}" fill="white"/>',
        '<text x="12" y="24" font-size="15">Reading speed over the fastest peer, on one core</text>',
    ]
    for index, (label, ratio) in enumerate(ratios.items()):
        top, length, colour = TOP + ROW * index, ratio * scale, "#2a6f97" if ratio >= 1 else "#b23a48"
        shapes += [
            f'<text x="{LABELS - 8}" y="{top + 12}" text-anchor="end">{label}</text>',
            f'<rect x="{LABELS}" y="{top}" width="{length:.0f}" height="{ROW - 5}" fill="{colour}"/>',
            f'<text x="{LABELS + length + 6:.0f}" y="{top + 12}">{ratio:.2f}x</text>',
        ]
    shapes += [
        f'<path d="M{LABELS + scale:.0f} {TOP - 4}V{bottom}" stroke="#e09f3e" stroke-width="2"/>',
        f'<text x="{LABELS + scale:.0f}" y="{bottom + 16}" text-anchor="middle">fastest peer</text>',
    ]
    size = f'width="{width}" height="{height}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
    return "\n".join([opening, *shapes, "</svg>\n"])
