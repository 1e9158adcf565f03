import bayesgas as bg


def test_names_cannot_command_a_terminal(pair):
    y = pair.set_axis(["\x1b[2J", "[bold]b"], axis=1)
    text = repr(bg.model("t-gas-l").fit(y, method="ml"))
    assert "A[\\x1b[2J]" in text
    assert "A[[bold]b]" in text
