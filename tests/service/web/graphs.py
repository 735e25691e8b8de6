"""The graphs that the page is tested on."""

K = 8
ODD_NAME = '<b id="x">a/b?c=d&e#f+%41 é</b>'
MARKUP, QUOTES, REVERSED = (
    "<img src=x onerror=alert(1)>",
    "\"'></svg><script>alert(2)</script>",
    "a\u202eb\nc",
)
GRAPHS = {
    "plain": [*(("hub", i) for i in range(50)), ("a", "b"), ("b", "c")],
    "scattered": [(i, 100 + i) for i in range(20)],
    ODD_NAME: [
        *((MARKUP, i) for i in range(20)),
        (QUOTES, REVERSED),
        (QUOTES, "__proto__"),
        (QUOTES, "w" * 256),
    ],
}
