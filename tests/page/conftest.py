import pytest

from tests.support.browser import Browser


@pytest.fixture(scope="module")
def browser():
    # Playwright keeps an event loop running in this thread, which other modules' tests must not inherit.
    with Browser() as running:
        yield running


@pytest.fixture
def new_page(browser):
    """Opens pages, and fails the test on any console error that it did not take off `page.problems`."""
    pages = []

    def opening(url=None, **options):
        pages.append(browser.page(**options))
        if url:
            pages[-1].goto(url)
        return pages[-1]

    yield opening
    problems = [problem for page in pages for problem in page.problems]
    for page in pages:
        page.context.close()
    assert problems == []
