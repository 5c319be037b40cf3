"""Making the manual's studies small enough for the ordinary tests."""

import mse.stages.inputs

SHORT_SAMPLING = {
    "abc": {"draws": 16, "chains": 2, "warmup": 100, "sweeps": 40, "inner_sweeps": 2},
    "production": {"draws": 16},
}


def shrink_studies(monkeypatch, most_models=None):
    select = mse.stages.inputs.select

    def select_and_shrink(*arguments):
        study = select(*arguments)
        models = {
            name: model.model_copy(
                update={"sampling": model.sampling.model_copy(update=SHORT_SAMPLING[model.kind])}
            )
            if model.kind in SHORT_SAMPLING
            else model.model_copy(update={"starting_states": min(model.starting_states, 2)})
            for name, model in list(study.operating_models.items())[:most_models]
        }
        return study.model_copy(update={"replicates": 8, "operating_models": models})

    monkeypatch.setattr(mse.stages.inputs, "select", select_and_shrink)


def skip_drawing(monkeypatch):
    """Drawing takes longer than a shrunken study."""
    monkeypatch.setattr("mse.views.figures.registry.save_result_figures", lambda *_: {})
    monkeypatch.setattr("mse.views.report.run.write_run_report", lambda _, path, __: path.touch())
    monkeypatch.setattr("mse.views.figures.saving.save_all", lambda *_: None)
    monkeypatch.setattr("mse.views.figures.style.save", lambda *_: [])
