"""What `make test` leaves to `make test-all`. A single test can also be marked `@pytest.mark.slow`.

Each entry is the start of a test's id, below tests/. Compiling one more model costs 10 to 30 seconds.
"""

SLOW = (
    # Other programs: Prometheus, a browser, an old SQLite that is built first, and a small disk.
    "deploy/",
    "streamer/state/test_old_sqlite",
    "streamer/transports/test_disk_faults",
    "streamer/web/test_page",
    # Kafka, apart from one round trip and what needs no broker.
    "streamer/transports/kafka/test_bootstrap",
    "streamer/transports/kafka/test_cluster",
    "streamer/transports/kafka/test_damage",
    "streamer/transports/kafka/test_faults",
    "streamer/transports/kafka/test_input",
    "streamer/transports/kafka/test_operating",
    "streamer/transports/kafka/test_pool",
    "streamer/transports/kafka/test_restore",
    "streamer/transports/kafka/test_security",
    "streamer/transports/kafka/test_topics",
    "streamer/transports/kafka/test_transactions",
    # Statistical tests of the kernels and of the models.
    "filter_state/data/nowcast/",
    "filter_state/inference/",
    "filter_state/kernels/",
    "filter_state/models/",
    "filter_state/outputs/",
    "filter_state/toolkit/",
    # Tests that compile every model.
    "filter_state/checkpoints/test_snapshot",
    "filter_state/plots/",
    "filter_state/test_api",
    "filter_state/test_catalogue",
    "streamer/cli/test_fit",
    "streamer/cli/test_set_aside",
    "streamer/engine/test_putting_right",
    "streamer/engine/test_stream_laws",
    "streamer/messages/test_smoothed.py::test_a_model_that_learns",
    "test_pins",
    "test_reference_docs.py::test_real_output",
    # Tests that start many processes, or run long histories.
    "streamer/cli/test_check",
    "streamer/cli/test_measures",
    "streamer/cli/test_submissions",
    "streamer/engine/test_measures.py::test_the_nowcast",
    "streamer/engine/test_nowcasting",
    "streamer/engine/test_precompiling",
    "streamer/engine/test_workers",
    "streamer/notebook/",
    "streamer/offline/",
    "streamer/pooling/test_embedded",
    "streamer/viewing/test_painter",
    "streamer/web/test_daemon",
    "walkthroughs/",
)
