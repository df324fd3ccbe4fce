//! Every request, and every message inside one, written out in full.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::hash::Hash;

use gustline_sdk::{inference, longrunning, v1};

use super::{any, implements};

fn longrunning_get_operation_request() {
    let _ = longrunning::GetOperationRequest { name: any::<String>() };
    implements!(longrunning::GetOperationRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn longrunning_list_operations_request() {
    let _ = longrunning::ListOperationsRequest {
        filter: any::<String>(),
        page_size: any::<i32>(),
        page_token: any::<String>(),
        name: any::<String>(),
    };
    implements!(longrunning::ListOperationsRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn longrunning_cancel_operation_request() {
    let _ = longrunning::CancelOperationRequest { name: any::<String>() };
    implements!(longrunning::CancelOperationRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn longrunning_wait_operation_request() {
    let _ = longrunning::WaitOperationRequest {
        name: any::<String>(),
        timeout: any::<Option<prost_types::Duration>>(),
    };
    implements!(longrunning::WaitOperationRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_rows() {
    let _ = v1::Rows {
        time_unix_ms: any::<Vec<i64>>(),
        wind_speed_ms: any::<Vec<f64>>(),
        power_kw: any::<Vec<f64>>(),
        air_density_kgm3: any::<Vec<f64>>(),
        temperature_c: any::<Vec<f64>>(),
        pressure_hpa: any::<Vec<f64>>(),
        humidity_pct: any::<Vec<f64>>(),
        rotor_speed_rpm: any::<Vec<f64>>(),
        generator_speed_rpm: any::<Vec<f64>>(),
        pitch_deg: any::<Vec<f64>>(),
        wind_direction_deg: any::<Vec<f64>>(),
        nacelle_direction_deg: any::<Vec<f64>>(),
        vane_deg: any::<Vec<f64>>(),
        wind_speed_sd_ms: any::<Vec<f64>>(),
        turbulence_intensity: any::<Vec<f64>>(),
        shear_exponent: any::<Vec<f64>>(),
        power_setpoint_kw: any::<Vec<f64>>(),
        available: any::<Vec<f64>>(),
        signals: any::<Vec<v1::Signal>>(),
    };
    implements!(v1::Rows: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_signal() {
    let _ = v1::Signal { name: any::<String>(), values: any::<Vec<f64>>() };
    implements!(v1::Signal: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_period() {
    let _ = v1::Period {
        start_time: any::<Option<prost_types::Timestamp>>(),
        end_time: any::<Option<prost_types::Timestamp>>(),
    };
    implements!(v1::Period: Clone + Copy + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_detection() {
    let _ = v1::Detection {
        detector: any::<i32>(),
        threshold: any::<Option<f64>>(),
        losses_only: any::<bool>(),
        weather_only: any::<bool>(),
    };
    implements!(v1::Detection: Clone + Copy + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_turbine_filter() {
    let _ = v1::TurbineFilter { turbines: any::<Vec<String>>(), farm: any::<String>() };
    implements!(v1::TurbineFilter: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_monitor_request() {
    let _ = v1::MonitorRequest {
        filter: any::<Option<v1::TurbineFilter>>(),
        model: any::<String>(),
        detection: any::<Option<v1::Detection>>(),
        start_time: any::<Option<prost_types::Timestamp>>(),
        neighbour_wait: any::<Option<prost_types::Duration>>(),
    };
    implements!(v1::MonitorRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_get_event_request() {
    let _ = v1::GetEventRequest { name: any::<String>() };
    implements!(v1::GetEventRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_list_events_request() {
    let _ = v1::ListEventsRequest {
        filter: any::<Option<v1::TurbineFilter>>(),
        period: any::<Option<v1::Period>>(),
        kinds: any::<Vec<i32>>(),
        unacknowledged: any::<bool>(),
        page_size: any::<i32>(),
        page_token: any::<String>(),
    };
    implements!(v1::ListEventsRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_acknowledge_event_request() {
    let _ = v1::AcknowledgeEventRequest {
        name: any::<String>(),
        note: any::<String>(),
        request_id: any::<String>(),
    };
    implements!(v1::AcknowledgeEventRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_follow_events_request() {
    let _ = v1::FollowEventsRequest {
        filter: any::<Option<v1::TurbineFilter>>(),
        resume_token: any::<String>(),
    };
    implements!(v1::FollowEventsRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_summarize_farm_request() {
    let _ = v1::SummarizeFarmRequest {
        filter: any::<Option<v1::TurbineFilter>>(),
        period: any::<Option<v1::Period>>(),
        model: any::<String>(),
    };
    implements!(v1::SummarizeFarmRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_score_farm_request() {
    let _ = v1::ScoreFarmRequest {
        name: any::<String>(),
        period: any::<Option<v1::Period>>(),
        with_windows: any::<bool>(),
        with_rows: any::<bool>(),
    };
    implements!(v1::ScoreFarmRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_rank_signals_request() {
    let _ = v1::RankSignalsRequest {
        parent: any::<String>(),
        period: any::<Option<v1::Period>>(),
        signals: any::<Vec<String>>(),
    };
    implements!(v1::RankSignalsRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_score_health_request() {
    let _ = v1::ScoreHealthRequest {
        name: any::<String>(),
        rows: any::<Option<v1::Rows>>(),
        state_token: any::<Vec<u8>>(),
    };
    implements!(v1::ScoreHealthRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_cleaning_step() {
    let _ = v1::CleaningStep { method: any::<i32>(), settings: any::<BTreeMap<String, f64>>() };
    implements!(v1::CleaningStep: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_gp_settings() {
    let _ = v1::GpSettings {
        kernel: any::<i32>(),
        method: any::<i32>(),
        inducing_points: any::<Option<i32>>(),
    };
    implements!(v1::GpSettings: Clone + Copy + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_sector() {
    let _ = v1::Sector { start_deg: any::<f64>(), end_deg: any::<f64>() };
    implements!(v1::Sector: Clone + Copy + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_condition() {
    let _ = v1::Condition {
        column: any::<String>(),
        min: any::<Option<f64>>(),
        max: any::<Option<f64>>(),
    };
    implements!(v1::Condition: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_training_spec() {
    let _ = v1::TrainingSpec {
        curve: any::<i32>(),
        family: any::<i32>(),
        features: any::<Vec<String>>(),
        density_mode: any::<i32>(),
        wind_speed_corrected: any::<bool>(),
        reference_density_kgm3: any::<Option<f64>>(),
        noise: any::<i32>(),
        gp: any::<Option<v1::GpSettings>>(),
        period: any::<Option<v1::Period>>(),
        excluded_periods: any::<Vec<v1::Period>>(),
        excluded_sectors: any::<Vec<v1::Sector>>(),
        conditions: any::<Vec<v1::Condition>>(),
        seed: any::<u64>(),
        alarm_budget: any::<Option<f64>>(),
        excluded_events: any::<Vec<i64>>(),
        settings: any::<BTreeMap<String, f64>>(),
        cleaning: any::<Vec<v1::CleaningStep>>(),
        recipe: any::<i32>(),
        scope: any::<i32>(),
        references: any::<Vec<String>>(),
    };
    implements!(v1::TrainingSpec: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_evaluate_version_request() {
    let _ = v1::EvaluateVersionRequest {
        name: any::<String>(),
        period: any::<Option<v1::Period>>(),
        turbine: any::<String>(),
        level: any::<Option<f64>>(),
    };
    implements!(v1::EvaluateVersionRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_wind() {
    let _ = v1::Wind { mean_wind_speed_ms: any::<f64>(), weibull_shape: any::<Option<f64>>() };
    implements!(v1::Wind: Clone + Copy + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_compare_versions_request() {
    let _ = v1::CompareVersionsRequest {
        baseline: any::<String>(),
        candidate: any::<String>(),
        period: any::<Option<v1::Period>>(),
        turbine: any::<String>(),
        wind: any::<Option<v1::Wind>>(),
        level: any::<Option<f64>>(),
    };
    implements!(v1::CompareVersionsRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_get_iec_report_request() {
    let _ = v1::GetIecReportRequest { name: any::<String>(), winds: any::<Vec<v1::Wind>>() };
    implements!(v1::GetIecReportRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_export_curve_request() {
    let _ = v1::ExportCurveRequest { name: any::<String>() };
    implements!(v1::ExportCurveRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_preview_cleaning_request() {
    let _ = v1::PreviewCleaningRequest {
        name: any::<String>(),
        spec: any::<Option<v1::TrainingSpec>>(),
    };
    implements!(v1::PreviewCleaningRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_train_model_request() {
    let _ = v1::TrainModelRequest {
        name: any::<String>(),
        spec: any::<Option<v1::TrainingSpec>>(),
        challenge_period: any::<Option<prost_types::Duration>>(),
        request_id: any::<String>(),
    };
    implements!(v1::TrainModelRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_import_version_request() {
    let _ = v1::ImportVersionRequest {
        name: any::<String>(),
        wind_speed_ms: any::<Vec<f64>>(),
        power_kw: any::<Vec<f64>>(),
        reference_density_kgm3: any::<Option<f64>>(),
        request_id: any::<String>(),
    };
    implements!(v1::ImportVersionRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_get_model_request() {
    let _ = v1::GetModelRequest { name: any::<String>() };
    implements!(v1::GetModelRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_list_models_request() {
    let _ = v1::ListModelsRequest {
        parent: any::<String>(),
        page_size: any::<i32>(),
        page_token: any::<String>(),
    };
    implements!(v1::ListModelsRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_delete_model_request() {
    let _ = v1::DeleteModelRequest {
        name: any::<String>(),
        etag: any::<String>(),
        force: any::<bool>(),
        request_id: any::<String>(),
    };
    implements!(v1::DeleteModelRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_get_version_request() {
    let _ = v1::GetVersionRequest { name: any::<String>() };
    implements!(v1::GetVersionRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_list_versions_request() {
    let _ = v1::ListVersionsRequest {
        parent: any::<String>(),
        page_size: any::<i32>(),
        page_token: any::<String>(),
    };
    implements!(v1::ListVersionsRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_promote_version_request() {
    let _ = v1::PromoteVersionRequest {
        name: any::<String>(),
        alias: any::<String>(),
        etag: any::<String>(),
        request_id: any::<String>(),
    };
    implements!(v1::PromoteVersionRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_rollback_model_request() {
    let _ = v1::RollbackModelRequest {
        name: any::<String>(),
        alias: any::<String>(),
        etag: any::<String>(),
        request_id: any::<String>(),
    };
    implements!(v1::RollbackModelRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_delete_alias_request() {
    let _ = v1::DeleteAliasRequest {
        name: any::<String>(),
        alias: any::<String>(),
        etag: any::<String>(),
        request_id: any::<String>(),
    };
    implements!(v1::DeleteAliasRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_delete_version_request() {
    let _ = v1::DeleteVersionRequest {
        name: any::<String>(),
        etag: any::<String>(),
        request_id: any::<String>(),
    };
    implements!(v1::DeleteVersionRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_predict_batch() {
    let _ = v1::PredictBatch { name: any::<String>(), rows: any::<Option<v1::Rows>>() };
    implements!(v1::PredictBatch: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_predict_request() {
    let _ =
        v1::PredictRequest { batches: any::<Vec<v1::PredictBatch>>(), level: any::<Option<f64>>() };
    implements!(v1::PredictRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_score_batch() {
    let _ = v1::ScoreBatch {
        name: any::<String>(),
        rows: any::<Option<v1::Rows>>(),
        state_token: any::<Vec<u8>>(),
    };
    implements!(v1::ScoreBatch: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_score_request() {
    let _ = v1::ScoreRequest {
        batches: any::<Vec<v1::ScoreBatch>>(),
        level: any::<Option<f64>>(),
        detection: any::<Option<v1::Detection>>(),
    };
    implements!(v1::ScoreRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_check_store_request() {
    let _ = v1::CheckStoreRequest { page_token: any::<String>() };
    implements!(v1::CheckStoreRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_collect_garbage_request() {
    let _ = v1::CollectGarbageRequest {
        grace: any::<Option<prost_types::Duration>>(),
        retention: any::<Option<prost_types::Duration>>(),
        validate_only: any::<bool>(),
        page_token: any::<String>(),
    };
    implements!(v1::CollectGarbageRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_list_changes_request() {
    let _ = v1::ListChangesRequest {
        parent: any::<String>(),
        page_size: any::<i32>(),
        page_token: any::<String>(),
    };
    implements!(v1::ListChangesRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_turbine() {
    let _ = v1::Turbine {
        name: any::<String>(),
        rated_power_kw: any::<f64>(),
        cut_in_ms: any::<Option<f64>>(),
        cut_out_ms: any::<Option<f64>>(),
        rotor_diameter_m: any::<Option<f64>>(),
        hub_height_m: any::<Option<f64>>(),
        hub_altitude_m: any::<Option<f64>>(),
        regulation: any::<i32>(),
        farm: any::<String>(),
        latitude_deg: any::<Option<f64>>(),
        longitude_deg: any::<Option<f64>>(),
        x_m: any::<Option<f64>>(),
        y_m: any::<Option<f64>>(),
        labels: any::<BTreeMap<String, String>>(),
        create_time: any::<Option<prost_types::Timestamp>>(),
        update_time: any::<Option<prost_types::Timestamp>>(),
        etag: any::<String>(),
        updated_by: any::<String>(),
    };
    implements!(v1::Turbine: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_create_turbine_request() {
    let _ = v1::CreateTurbineRequest {
        turbine_id: any::<String>(),
        turbine: any::<Option<v1::Turbine>>(),
        request_id: any::<String>(),
    };
    implements!(v1::CreateTurbineRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_get_turbine_request() {
    let _ = v1::GetTurbineRequest { name: any::<String>() };
    implements!(v1::GetTurbineRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_list_turbines_request() {
    let _ = v1::ListTurbinesRequest {
        page_size: any::<i32>(),
        page_token: any::<String>(),
        farm: any::<String>(),
    };
    implements!(v1::ListTurbinesRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_update_turbine_request() {
    let _ = v1::UpdateTurbineRequest {
        turbine: any::<Option<v1::Turbine>>(),
        update_mask: any::<Option<prost_types::FieldMask>>(),
        request_id: any::<String>(),
    };
    implements!(v1::UpdateTurbineRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_delete_turbine_request() {
    let _ = v1::DeleteTurbineRequest {
        name: any::<String>(),
        etag: any::<String>(),
        force: any::<bool>(),
        request_id: any::<String>(),
    };
    implements!(v1::DeleteTurbineRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_upload_window_request() {
    let _ = v1::UploadWindowRequest {
        parent: any::<String>(),
        rows: any::<Option<v1::Rows>>(),
        request_id: any::<String>(),
        row_count: any::<i64>(),
        validate_only: any::<bool>(),
    };
    implements!(v1::UploadWindowRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_get_window_request() {
    let _ = v1::GetWindowRequest { name: any::<String>() };
    implements!(v1::GetWindowRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_list_windows_request() {
    let _ = v1::ListWindowsRequest {
        parent: any::<String>(),
        page_size: any::<i32>(),
        page_token: any::<String>(),
    };
    implements!(v1::ListWindowsRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_download_window_request() {
    let _ = v1::DownloadWindowRequest { name: any::<String>() };
    implements!(v1::DownloadWindowRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_download_rows_request() {
    let _ = v1::DownloadRowsRequest {
        parent: any::<String>(),
        period: any::<Option<v1::Period>>(),
        columns: any::<Vec<String>>(),
    };
    implements!(v1::DownloadRowsRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn v1_delete_window_request() {
    let _ = v1::DeleteWindowRequest { name: any::<String>(), request_id: any::<String>() };
    implements!(v1::DeleteWindowRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn inference_model_infer_request_infer_input_tensor() {
    let _ = inference::model_infer_request::InferInputTensor {
        name: any::<String>(),
        datatype: any::<String>(),
        shape: any::<Vec<i64>>(),
        parameters: any::<BTreeMap<String, inference::InferParameter>>(),
        contents: any::<Option<inference::InferTensorContents>>(),
    };
    implements!(inference::model_infer_request::InferInputTensor: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn inference_model_infer_request_infer_requested_output_tensor() {
    let _ = inference::model_infer_request::InferRequestedOutputTensor {
        name: any::<String>(),
        parameters: any::<BTreeMap<String, inference::InferParameter>>(),
    };
    implements!(inference::model_infer_request::InferRequestedOutputTensor: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn inference_infer_parameter_parameter_choice() {
    let _ = inference::infer_parameter::ParameterChoice::BoolParam(any::<bool>());
    let _ = inference::infer_parameter::ParameterChoice::Int64Param(any::<i64>());
    let _ = inference::infer_parameter::ParameterChoice::StringParam(any::<String>());
    let _ = inference::infer_parameter::ParameterChoice::DoubleParam(any::<f64>());
    let _ = inference::infer_parameter::ParameterChoice::Uint64Param(any::<u64>());
    match any::<inference::infer_parameter::ParameterChoice>() {
        inference::infer_parameter::ParameterChoice::BoolParam(..) => {}
        inference::infer_parameter::ParameterChoice::Int64Param(..) => {}
        inference::infer_parameter::ParameterChoice::StringParam(..) => {}
        inference::infer_parameter::ParameterChoice::DoubleParam(..) => {}
        inference::infer_parameter::ParameterChoice::Uint64Param(..) => {}
    }
    implements!(inference::infer_parameter::ParameterChoice: Clone + Debug + PartialEq + Send + Sync);
}

fn inference_server_live_request() {
    let _ = inference::ServerLiveRequest {};
    implements!(inference::ServerLiveRequest: Clone + Copy + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn inference_server_ready_request() {
    let _ = inference::ServerReadyRequest {};
    implements!(inference::ServerReadyRequest: Clone + Copy + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn inference_model_ready_request() {
    let _ = inference::ModelReadyRequest { name: any::<String>(), version: any::<String>() };
    implements!(inference::ModelReadyRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn inference_server_metadata_request() {
    let _ = inference::ServerMetadataRequest {};
    implements!(inference::ServerMetadataRequest: Clone + Copy + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn inference_model_metadata_request() {
    let _ = inference::ModelMetadataRequest { name: any::<String>(), version: any::<String>() };
    implements!(inference::ModelMetadataRequest: Clone + Debug + Default + Eq + Hash + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn inference_model_infer_request() {
    let _ = inference::ModelInferRequest {
        model_name: any::<String>(),
        model_version: any::<String>(),
        id: any::<String>(),
        parameters: any::<BTreeMap<String, inference::InferParameter>>(),
        inputs: any::<Vec<inference::model_infer_request::InferInputTensor>>(),
        outputs: any::<Vec<inference::model_infer_request::InferRequestedOutputTensor>>(),
        raw_input_contents: any::<Vec<bytes::Bytes>>(),
    };
    implements!(inference::ModelInferRequest: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn inference_infer_parameter() {
    let _ = inference::InferParameter {
        parameter_choice: any::<Option<inference::infer_parameter::ParameterChoice>>(),
    };
    implements!(inference::InferParameter: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}

fn inference_infer_tensor_contents() {
    let _ = inference::InferTensorContents {
        bool_contents: any::<Vec<bool>>(),
        int_contents: any::<Vec<i32>>(),
        int64_contents: any::<Vec<i64>>(),
        uint_contents: any::<Vec<u32>>(),
        uint64_contents: any::<Vec<u64>>(),
        fp32_contents: any::<Vec<f32>>(),
        fp64_contents: any::<Vec<f64>>(),
        bytes_contents: any::<Vec<bytes::Bytes>>(),
    };
    implements!(inference::InferTensorContents: Clone + Debug + Default + PartialEq + Send + Sync + prost::Message + prost::Name);
}
